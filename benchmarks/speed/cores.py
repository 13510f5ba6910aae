"""What a second core is worth. It needs an idle machine."""

from concurrent.futures import ThreadPoolExecutor

from benchmarks.process import EXAMPLE, FOGFLEET, compile_kernels, measure
from benchmarks.tables import medians, print_table

_COMMANDS = {
    "`compare`, six policies on three seeds": ("compare", EXAMPLE),
    "`plan size`, one seed": ("plan", "size", EXAMPLE),
    "`plan size`, five seeds on the square": ("plan", "size", "--square=5", "--ports=320"),
}


def report() -> None:
    compile_kernels()
    rows = ([name, *medians(_one_and_two(command) for _ in range(3))] for name, command in _COMMANDS.items())
    print_table("On one core and on two: medians of three", ["Command", "One, s", "Two, s", "Times as fast"], rows)
    alone = measure(*FOGFLEET, "replay", EXAMPLE).wall_s
    with ThreadPoolExecutor(2) as pool:
        both = max(pool.map(lambda _: measure(*FOGFLEET, "replay", EXAMPLE).wall_s, range(2)))
    print(f"\nTwo unrelated replays at once get {2 * alone / both:.2f} times as much done as one.")


def _one_and_two(command: tuple) -> tuple[float, float, float]:
    one, two = (measure(*FOGFLEET, *command, "--json", f"--processes={count}") for count in (1, 2))
    assert one.output == two.output, "the answer depends on the number of processes"
    return one.wall_s, two.wall_s, one.wall_s / two.wall_s
