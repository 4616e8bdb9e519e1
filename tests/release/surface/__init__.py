"""The surface that programs rely on, and how to tell that a change breaks it.

A surface maps each item's path to its traits. Every trait is a promise that later releases keep,
except `required`: that one is a demand on the caller, which may be dropped but never added.
"""

from pathlib import Path

RELEASES = Path(__file__).parents[1] / "released"
REQUIRED, OPTIONAL = "required", "optional"

_STEP, _AND = " > ", " | "


def collect(items):
    """Make a surface of (path, traits) pairs. A path that comes twice has the traits of both."""
    surface = {}
    for path, traits in items:
        surface.setdefault(path, set()).update(traits)
    return surface


def need(is_required):
    return REQUIRED if is_required else OPTIONAL


def released(folder=RELEASES):
    """All that any release has offered."""
    texts = [file.read_text("utf-8") for file in sorted(folder.glob("*.txt"))]
    lines = [line for text in texts for line in text.splitlines() if line and line[0] != "#"]
    return collect(
        (tuple(path.split(_STEP)), traits.split(_AND) if traits else ())
        for path, _, traits in (line.partition(": ") for line in lines)
    )


def breaks(old, new):
    """Say how a program that was written against `old` could fail on `new`."""
    found = []
    for path, traits in old.items():
        if path in new:
            lost = sorted(traits - new[path] - {REQUIRED})
            found += [f"{_STEP.join(path)} has lost: {trait}" for trait in lost]
        elif path[:-1] in new or path[:-1] not in old:  # Its parts need no lines of their own.
            found.append(f"{_STEP.join(path)} is gone")
    for path, traits in new.items():
        if REQUIRED in traits and path not in old and path[:-1] in old:
            found.append(f"{_STEP.join(path)} is new and required")
    return found


def add_release(name, surface, folder=RELEASES):
    """Write what `surface` adds to the earlier releases as a new file, and return its path."""
    old = released(folder)
    if broken := breaks(old, surface):
        raise ValueError("This breaks an earlier release:\n" + "\n".join(broken))
    lines = [f"# What release {name} added to the public surface. Never edit or remove a line."]
    for path, traits in surface.items():
        added = sorted(traits - old.get(path, set()))
        if added or path not in old:
            lines.append(_STEP.join(path) + (f": {_AND.join(added)}" if added else ""))
    target = folder / f"{name}.txt"
    with target.open("x", encoding="utf-8") as file:
        file.write("\n".join(lines) + "\n")
    return target
