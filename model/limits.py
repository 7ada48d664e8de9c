"""Sizes past which input is refused, before any memory is taken for it."""

MAX_PATCHES = 5_000_000
MAX_ROBOTS = 1_000_000_000
MAX_FRAMES = 100_000
MAX_DURATION = 1e9
MAX_RATE = 1e6
MAX_NOISE = 1e9
MAX_SETPOINT = 1e9
MAX_TEXT_LENGTH = 200

MAX_PIXELS = 80_000_000
MAX_LINES = MAX_PATCHES // 2  # A line of an edge list brings at most two nodes.
MAX_SCENARIO_BYTES = 16 * 2**20
MAX_YAML_BYTES = 16 * 2**10
MAX_TABLE_BYTES = 64 * 2**20
MAX_GRAPHML_BYTES = 256 * 2**20
MAX_BINARY_BYTES = 1024 * 2**20
