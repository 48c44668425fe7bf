"""An estimator that is a plain function, for the benchmark of what that costs. It gives the same as `trivial`."""

import ptpsp_exact as px


def loads(day: px.Day) -> dict[str, int]:
    return dict(day.loads)
