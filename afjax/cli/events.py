"""What `afjax events` and `afjax mark` do. Neither needs the watch to run."""

import argparse
import json
from pathlib import Path
from typing import Any

from afjax.cli.watch_config import read_config
from afjax.cli.watch_state import default_state, states_folder
from afjax.errors import SettingsError
from afjax.live.sinks.base import GOING_ON
from afjax.live.state.events import add_verdict, read_events
from afjax.system.terminal import printable

_RECENT = 10


def events(options: argparse.Namespace) -> None:
    """List the events that go on, and then the latest of those that are over."""
    every = read_events(_state(options))
    going_on = [event for event in every if event["status"] in GOING_ON]
    over = [event for event in every if event["status"] not in GOING_ON]
    recent = over if options.all else over[-_RECENT:]
    if options.json:
        for event in going_on + recent:
            print(json.dumps(event))
        return
    print("Open:" if going_on else "No event is open.", *map(_line, going_on), sep="\n")
    if recent:
        more = f" (the latest of {len(over):,}; --all lists all)" * (len(recent) < len(over))
        print(f"\nOver{more}:", *map(_line, recent), sep="\n")


def mark(options: argparse.Namespace) -> None:
    """Leave a verdict in the state, for the watch to take."""
    event = add_verdict(_state(options), options.id, options.verdict)
    print(_line(event | {"verdict": options.verdict, "verdict_waits": False}).lstrip())
    print("A running watch takes the verdict within seconds, and a stopped one when it starts.")


def _line(event: dict[str, Any]) -> str:
    is_joined = event["incident"] not in (None, event["id"])
    notes: list[Any] = [
        f"severity {event['severity']:.1f}",
        is_joined and f"in the incident of event {event['incident']}",
        event["verdict"] and f"marked {event['verdict']}",
        event["verdict_waits"] and "which the watch has yet to take",
    ]
    watch = f"{event['watch']}: " if event["watch"] else ""
    said = ", ".join(filter(None, notes))
    return printable(f"{event['id']:>5}  {watch}{event['summary']} ({said})")


def _state(options: argparse.Namespace) -> Path:
    if options.state:
        return options.state
    if options.config:
        shared, _ = read_config(options.parser.parse_args([f"--config={options.config}"]))
        return shared.state or default_state(shared)
    found = sorted(states_folder().glob("*.state"))
    if len(found) != 1:
        choice = f" These have no name of their own: {', '.join(map(str, found))}." * bool(found)
        raise SettingsError(f"Give the --state or the --config of the watch.{choice}")
    return found[0]
