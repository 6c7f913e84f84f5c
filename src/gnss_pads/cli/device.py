"""`gnss-pads device`: add and revoke devices' tokens. A running server notices at once."""

from typing import Annotated
from urllib.parse import urlencode

import typer

from gnss_pads.model.errors import InputError

device = typer.Typer(help="Add a device to a server, or revoke it.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(metavar="NAME", help="The device's name.")]
TokenFile = Annotated[str, typer.Option(metavar="FILE", help="The server's file of tokens.")]
GPSLOGGER_FIELDS = "lat=%LAT&lon=%LON&acc=%ACC&spd=%SPD&dir=%DIR&alt=%ALT&prov=%PROV&time=%TIME"


@device.command()
def add(
    name: Name,
    tokens: TokenFile,
    url: Annotated[
        str, typer.Option("--url", metavar="URL", help="The server, as the device reaches it.")
    ] = "http://HOST:8000",
) -> None:
    """Make a token, and print the address for each app."""
    from gnss_pads.server.tokens import add_device

    if not url.startswith(("http://", "https://")):
        raise InputError("--url starts with http:// or https://")
    token, base = add_device(tokens, name), f"{url.rstrip('/')}/v1"
    query = urlencode({"token": token, "device": name.strip()})  # a proxy can route by the name
    print(f"GPSLogger       {base}/gpslogger?{query}&{GPSLOGGER_FIELDS}")
    print(f"OwnTracks       {base}/owntracks?{query}")
    print(f"Traccar Client  {base}/traccar?{query}")
    print(f"Sensor Logger   {base}/sensorlogger?{query}")
    print(f"The API         Authorization: Bearer {token}")


@device.command()
def revoke(name: Name, tokens: TokenFile) -> None:
    """Remove a device's tokens. Its history stays."""
    from gnss_pads.server.tokens import revoke_device

    revoke_device(tokens, name)
    print("Its tokens no longer work.")
