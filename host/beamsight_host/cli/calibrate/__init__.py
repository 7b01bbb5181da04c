"""`beamsight calibrate`: the guided run, each step by itself, and the bundle's commands."""

from beamsight_common.cli.app import new_app
from beamsight_host.cli.calibrate import bundles, guided, steps

app = new_app(guided.ABOUT)
app.callback(invoke_without_command=True, subcommand_metavar="[STEP]")(guided.calibrate)
app.command()(steps.dark)
app.command()(steps.flat)
app.command()(steps.camera)
app.command("range")(steps.range_)
app.command()(steps.check)
app.command()(bundles.bundle)
app.command()(bundles.install)
app.command()(bundles.rollback)
app.command()(bundles.show)
