"""Small releases, a web server for them, and a way to kill a job at each of its steps."""

import os
import re
import signal
import sys
import threading
import traceback
import zipfile
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

import beamsight
from beamsight.retrieval.particles.glory_table import TABLE_PATH
from beamsight.signing import public_key_text
from beamsight_host.fleet.releases.building import write_bundle

CHECKOUT = Path(__file__).parents[2]
KEY, STRANGER = (Ed25519PrivateKey.from_private_bytes(bytes([seed]) * 32) for seed in (1, 2))
TRUSTING = {"command_keys": [public_key_text(KEY)], "release_keys": [public_key_text(KEY)]}
# The least that passes for a release.
STUB = {
    "beamsight_edge/__init__.py": "",
    "beamsight_edge/__main__.py": "print('measuring')",
    "beamsight_edge/management/__init__.py": "",
    "beamsight_edge/management/preflight.py": "",
}
_STEPS = {"open", "os.rename", "os.remove", "os.mkdir", "os.rmdir", "os.chown", "subprocess.Popen"}


def real_code(version):
    """All that a box runs, under another version number."""
    files = {
        path.relative_to(root).as_posix(): path.read_text("utf-8")
        for root in (CHECKOUT / "shared", CHECKOUT / "edge")
        for path in (*root.rglob("*.py"), *root.rglob("*.txt"))
    }
    table = TABLE_PATH.relative_to(Path(beamsight.__file__).parents[1]).as_posix()
    return files | {table: TABLE_PATH.read_bytes(), "beamsight/version.py": f'__version__ = "{version}"\n'}


def write_wheel(folder, version, files=STUB, name="beamsight", tag="py3-none-any", requires=()):
    folder.mkdir(parents=True, exist_ok=True)
    info, needs = f"{name}-{version}.dist-info", "".join(f"Requires-Dist: {each}\n" for each in requires)
    files = files | {
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{needs}",
        f"{info}/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n",
    }
    files[f"{info}/RECORD"] = "".join(f"{member},,\n" for member in [*files, f"{info}/RECORD"])
    with zipfile.ZipFile(path := folder / f"{name}-{version}-{tag}.whl", "w") as wheel:
        for member, text in files.items():
            wheel.writestr(member, text)
    return path


def make_bundle(folder, version, files=STUB, key=KEY, **wheel):
    write_bundle([write_wheel(folder, version, files, **wheel)], key, path := folder / f"{version}.bsup")
    return path


class _Files(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, self.server.folder / self.path.strip("/").partition("?")[0]
        asked = re.fullmatch(r"bytes=(\d+)-", self.headers.get("Range", ""))
        start = int(asked[1]) if asked and server.ranges else 0
        server.starts.append(start)
        if server.errors or not path.is_file():
            return self.send_error(server.errors.pop() if server.errors else 404)
        content = path.read_bytes()
        self.send_response(206 if start else 200)
        if start:
            self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        self.send_header("Content-Length", str(len(content) - start))
        self.end_headers()
        return self.wfile.write(content[start:][: server.cuts.pop(0) if server.cuts else None])

    def log_message(self, *_):
        pass


@contextmanager
def web_server(folder):
    """`cuts` ends the next answers after so many bytes, and `starts` records where each began."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Files) as server:
        server.folder, server.ranges, server.cuts, server.errors, server.starts = folder, True, [], [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def killed_at(step, job, within):
    """Run `job` in a child that gets SIGKILL before its step-th file operation under `within`.

    False if the job had fewer steps, and finished.
    """
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status != 0
    steps = iter(range(step))

    def count(event, arguments):
        # Removing a tree names its files relative to their folder.
        ours = event in _STEPS and (event != "open" or str(within) in str(arguments[0]))
        if ours and next(steps, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        sys.dont_write_bytecode = True
        sys.addaudithook(count)
        job()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)
