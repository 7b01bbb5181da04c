"""`beamsight fleet`. Each command imports what it needs when it runs, so `--help` needs no extra."""

from beamsight_common.cli.app import new_app
from beamsight_host.cli.fleet import people
from beamsight_host.cli.fleet.alerts import acknowledge, alerts, test_notice
from beamsight_host.cli.fleet.backup import backup, restore
from beamsight_host.cli.fleet.export import export
from beamsight_host.cli.fleet.keys import keys
from beamsight_host.cli.fleet.place import place
from beamsight_host.cli.fleet.report import report
from beamsight_host.cli.fleet.retire import retire
from beamsight_host.cli.fleet.rollout import rollout
from beamsight_host.cli.fleet.send import send
from beamsight_host.cli.fleet.serve import serve
from beamsight_host.cli.fleet.status import status

app = new_app("Collect, watch and command a fleet of boxes.\n\nExample: beamsight fleet serve")
app.command("serve")(serve)
app.command("status")(status)
app.command("alerts")(alerts)
app.command("acknowledge")(acknowledge)
app.command("test-notice")(test_notice)
app.command("export")(export)
app.command("report")(report)
app.command("place")(place)
app.command("retire")(retire)
app.command("send")(send)
app.command("rollout")(rollout)
app.command("backup")(backup)
app.command("restore")(restore)
app.command("keys")(keys)
app.add_typer(people.app, name="people")
