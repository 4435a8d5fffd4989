"""`egta-gym list`."""

from egta_gym.cli import output


def command(as_json: output.AsJson = False) -> None:
    """List the environments, tasks, policies and simulators."""
    from egta_gym.api.catalogue import catalogue

    sections = catalogue()
    if as_json:
        output.print_json(
            {
                title: [{"name": name, "description": text} for name, text in entries.items()]
                for title, entries in sections.items()
            }
        )
        return
    for title, entries in sections.items():
        output.say(title.capitalize())
        width = max(map(len, entries))
        for name, text in entries.items():
            output.say(f"  {name:<{width}}  {text}")
        output.say()
