"""`wakeline devices`: what is plugged in or advertising, as lines for the config."""

import json
from contextlib import suppress
from pathlib import Path

import click

from edge.cli.options import config_option, scan_option
from edge.config import load_config
from hal.errors import DeviceError
from hal.headsets.base import Advertisement, FoundDevice, Scan
from hal.headsets.registry import headset_names, load_headset
from hal.headsets.settings import HeadsetSections
from hal.headsets.transports.ble import scan_advertisements
from hal.motion import iio, mpu6050
from hal.motion.settings import GyroscopeSettings

NOTHING_FOUND = (
    "Found no headset. Plug its dongle in or switch it on, and close any phone app that uses it."
)
_NO_EMOTIV = "An Emotiv is found only with its Cortex id and secret, from --config."


@click.command()
@config_option
@scan_option
def command(config_path: Path | None, seconds: int) -> None:
    """List the headsets and gyroscopes in reach, with the config lines for each."""
    config = load_config(config_path)
    headsets, obstacles = find_headsets(config, seconds)
    for found in headsets:
        # Anyone in radio range chooses the names that are advertised.
        description = "".join(filter(str.isprintable, found.description))
        click.echo(f"# {description}\n[headset]\nsource = {_quoted(found.source)}")
        if config.headset.adapter:
            click.echo(f"adapter = {_quoted(config.headset.adapter)}")
        click.echo()
    for gyroscope in find_gyroscopes(config):
        click.echo(_gyroscope_lines(gyroscope))
    for line in obstacles + ([] if headsets else [f"{NOTHING_FOUND} {_NO_EMOTIV}"]):
        click.echo(line, err=True)


def find_headsets(sections: HeadsetSections, scan_s: float) -> tuple[list[FoundDevice], list[str]]:
    """What was found, and why any place could not be searched."""
    found: list[FoundDevice] = []
    obstacles: list[str] = []
    adverts: list[Advertisement] = []
    try:
        if scan_s:
            adverts = scan_advertisements(sections.headset.adapter, scan_s)
    except DeviceError as error:
        obstacles.append(f"Bluetooth was not searched: {error}")
    for name in headset_names():
        title = name
        try:
            spec = load_headset(name)
            title = spec.title
            found += spec.find(Scan(sections, adverts))
        except Exception as error:  # one broken plug-in must not hide the other headsets
            obstacles.append(f"{title} was not looked for: {error}")
    return found, obstacles


def find_gyroscopes(sections: HeadsetSections) -> list[GyroscopeSettings]:
    """Only the configured I2C bus is asked: a stray read can upset other chips."""
    found = [GyroscopeSettings(kind="iio", name=names[0]) for names in iio.gyroscopes().values()]
    for address in (0x68, 0x69):
        settings = GyroscopeSettings(kind="mpu6050", bus=sections.gyroscope.bus, address=address)
        with suppress(DeviceError):
            mpu6050.Gyroscope(settings).close()
            found.append(settings)
    return found


def _gyroscope_lines(found: GyroscopeSettings) -> str:
    place = f"bus = {found.bus}\naddress = {found.address:#x}"
    where = f"name = {_quoted(found.name)}" if found.name else place
    return f'# A gyroscope\n[gyroscope]\nkind = "{found.kind}"\n{where}\n'


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
