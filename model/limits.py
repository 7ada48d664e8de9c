"""Sizes past which input is refused, before any memory is taken for it."""

MAX_PATCHES = 5_000_000
MAX_ROBOTS = 1_000_000_000
MAX_FRAMES = 100_000
MAX_DURATION = 1e9
MAX_RATE = 1e6
MAX_NOISE = 1e9
MAX_TEXT_LENGTH = 200
MAX_SCENARIO_BYTES = 16 * 2**20
