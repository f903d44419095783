"""The largest input accepted. Anything larger is refused before memory is allocated for it."""

MAX_FILE_BYTES = 1 << 30
MAX_CUSTOMERS = 1_000
MAX_SCENARIOS = 1_000_000

MAX_ARRAY_ENTRIES = 200_000_000
"""Numbers in one array of scenario data, such as scenarios × nodes × nodes."""

MAX_MAGNITUDE = 1e12
"""The largest time, distance or weight of a tour; beyond it sums lose the digits a proof needs."""

MAX_COEFFICIENT = 1e15
"""The largest cost or entry of a program, and the largest value that a limit may force."""

INFINITY = 1e20
"""Bounds and sides from this size on are infinite, as in the solvers."""

MAX_THREADS = 256

MAX_TREE_BYTES = 384 << 20
"""What a tour's position tree may hold, but for one node's work. Reaching it costs only time."""

MAX_BASIS_BYTES = 256 << 20
"""What one worker may keep of its scenarios' bases. Further scenarios start from a neighbour's."""

MAX_POSITION_CUSTOMERS = 120
"""The position tree's first node grows with the cube of this; larger tours go without the tree."""

MAX_SHIFT_FACTOR_SECONDS = 60.0
"""How long a relative shift end waits for the shortest tour to be proved."""

LEAST_CERTIFICATE_SECONDS = 60.0
"""After a solve with a time limit, the search for a proof gets as long again, or at least this."""

MAX_JSON_DEPTH = 32

CAMPAIGN_GRACE_SECONDS = 10.0
"""A campaign's run counts as hung this long after its limit, or a tenth of the limit if longer."""

PREPARATION_SECONDS = 900.0
"""What a child process may take to start, read its instance and compile."""

MAX_RUN_SECONDS = 1e8
"""A campaign treats a longer time limit as none, since the system's timers would overflow."""

CLUSTER_CONNECT_SECONDS = 10.0

MAX_REPLICATIONS = 10_000
"""Samples solved for one confidence interval on the optimality gap."""

MAX_DISTINCT_MATRICES = 200_000
"""Different technology or recourse matrices that an SMPS distribution may expand to."""

MAX_CAMPAIGN_SEEDS = 10_000

MAX_EXAMPLES = 100_000
"""Problems that one verification may draw; all are held in memory."""

MAX_SPARE_EXAMPLES = 600
"""Further draws in which a verification looks for a corner that its examples missed."""

MAX_HANGS = 30
MAX_CRASHES = 10
"""After this many hangs in all, or crashes in a row, a subject gets no further examples."""

SHRINKING_SECONDS = 20.0
LATER_SHRINKING_SECONDS = 4.0
"""Spent on making a run's first failing example smaller, and on each later one."""

LARGE_SHARE_OF_TIMEOUT = 1 / 3
"""A large example gets less time than others, since running out of it is no failure."""

SLOW_SHARE_OF_TIMEOUT = 1 / 30
"""A user's own instances stop growing once a solve of them takes this long."""

MAX_REPEATS = 10
"""A master that fills its licence while it gives the same solution this often is in a loop."""

LEAST_PATIENCE_SECONDS = 0.5
PATIENCE_FACTOR = 5.0
"""Once a subject has hung, a solve gets this many times its slowest answer, or that least time."""

MAX_TITLE_ROWS = 100
"""Rows above the header of a CSV."""

MAX_WORKBOOK = 1 << 27
"""Bytes in a workbook once it is unpacked."""

MAX_SHEET_CELLS = 5_000_000

MAX_LATEX = 5_000_000
"""Characters in a paper's source, with its inputs."""

MAX_MACROS = 1_000
"""Macros expanded in one cell of a LaTeX table."""

MAX_LISTED_STOPS = 100_000
"""Rows in a CSV of stops, of which `--customers` may keep the first."""

MAX_MODEL_ENTRIES = 50_000_000
"""Coefficients, rows and columns of one model handed to a solver."""

STOP_GRACE_SECONDS = 0.4
"""How long a solve that was told to stop may spend on finishing its answer."""

EXIT_GRACE_SECONDS = 5.0
"""How long Python waits, as it exits, for a solver that a stopped solve has left behind."""
