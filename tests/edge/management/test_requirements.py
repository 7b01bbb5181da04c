import sys
from importlib.metadata import packages_distributions

import grimp
from packaging.utils import canonicalize_name

from beamsight_edge.management.requirements import BOX_PACKAGES_FILE, box_packages
from beamsight_host.fleet.releases.wheels import requirements_of
from tests.support.releases import STUB, write_wheel

OURS = ("beamsight", "beamsight_common", "beamsight_edge")
# Aravis, replaying FITS files and exporting netCDF: each is loaded only when asked for.
OPTIONAL = {"gi", "astropy", "netCDF4"}


def test_the_list_is_what_a_box_imports():
    graph = grimp.build_graph(
        *OURS, include_external_packages=True, exclude_type_checking_imports=True, cache_dir=None
    )
    reached = {
        name.partition(".")[0] for name in graph.find_upstream_modules("beamsight_edge", as_package=True)
    }
    outside = reached - {*OURS, *OPTIONAL, *sys.stdlib_module_names}
    distributions = packages_distributions()
    imported = {canonicalize_name(distributions[name][0]) for name in outside}
    assert imported - {"pydantic-core"} == box_packages()


def test_a_release_is_bundled_by_its_own_list_or_else_by_this_ones(tmp_path):
    requires = ("numpy>=2", "scipy>=1", "Later_Thing>=3")
    later = STUB | {f"beamsight_edge/{BOX_PACKAGES_FILE}": "# A comment.\nlater-thing\n"}
    assert requirements_of(write_wheel(tmp_path, "9.0", later, requires=requires)) == ["Later_Thing>=3"]
    assert requirements_of(write_wheel(tmp_path, "0.1", requires=requires)) == ["numpy>=2"]
