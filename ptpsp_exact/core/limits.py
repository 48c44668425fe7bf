"""The largest input that is accepted. docs/files.md lists the same figures."""

from ptpsp_exact.core.errors import InputError

FILE_BYTES = 32 * 2**20
UNPACKED_BYTES = 128 * 2**20
NESTING = 20
VALUES = 2_000_000
COLUMNS = 200
THERAPIES = 10_000
TREATMENTS = 300_000
TREATMENTS_PER_THERAPY = 1_000
RESOURCES = 100
HORIZON_DAYS = 7_300
MINUTES = 100_000
CERTIFICATE_NODES = 2_000
CERTIFICATE_CUTS = 500_000
VERIFY_SECONDS = 40  # by default
THERAPY_WEIGHT = 1_000_000
SPREAD = 3
MEAN_FACTOR = 10
DRAWS = 100_000
RULE_ARCS = 60_000_000


def check_limit(place: str, amount: int, what: str, limit: int) -> None:
    if amount > limit:
        raise InputError(f"{place}: {amount:,} {what} exceed the limit of {limit:,}")
