"""The studies behind the figures in the docs."""

from ptpsp_exact.instances.catalogue import SUITE, case_names
from ptpsp_exact.studies.bench import Grid
from ptpsp_exact.studies.tasks import HYBRID_PARTS, MIP_CP_PARTS


def _cases(*families: str) -> list[str]:
    return [name for name in case_names() if name.startswith(families)]


def _suite(*parts: object) -> list[str]:
    return [name for part in parts for name in SUITE if name.startswith(f"suite-{part}-")]


_CLINICS = _cases("clinic")
_NEW_CLINICS = ["clinic:100:11", "clinic:150:12", "clinic:200:13", "clinic:300:14", "clinic:150:15:1.4"]
_UNSEEN_CLINICS = [f"clinic:{size}:{seed}" for seed, size in enumerate((100, 150, 200, 250, 300), start=101)]
_FACILITIES = _cases("staff", "breaks", "shifts", "tworoom", "fiveroom", "mixed", "reviews", "carbon")
_RANDOM = [f"random:100:{seed}" for seed in range(101, 121)]
_ROUGH_DAYS = [f"{family}:60:{seed}" for family in ("breakday", "staffday") for seed in range(101, 106)]
_FOR_MIP = ["clinic:100:121", "clinic:300:122"]
_WITH_AND_WITHOUT_MIP = ["mip-cp", "mip-cp-no-mip", "mip-cp-no-neighbourhoods", "hybrid"]
_FOR_PARTS = ["clinic:150:301", "random:100:301", "random:100:302"]
_PARTICLE_CLINICS = [(100, 101), (200, 103)]
_DAYS = _suite("day", "skewday")
_TABLE_1 = _suite(100, 150, 200, 300)
_CALIBRATED = _suite("calibrated")
_ESTIMATORS = ["ig/trivial", "ig/paper", "ig/tight"]
_MAP = [
    f"calibrated:100:{seed}:{load}:{ratio}"
    for load in (0.7, 1.0, 1.3)
    for ratio in (1.8, 2.15, 2.5, 2.85)
    for seed in range(101, 106)
]
_COMPARED = [*_ESTIMATORS, "mip-cp/paper", "hybrid"]

PRESETS = {
    "paper": [Grid(_TABLE_1, _COMPARED, 10, seeds=5)],
    "paper-full": [Grid(_TABLE_1, _COMPARED, 1200, seeds=30)],
    "calibrated": [Grid(_CALIBRATED, _ESTIMATORS, 10, seeds=5), Grid(_CALIBRATED, ["hybrid"], 10)],
    "map": [Grid(_MAP, _ESTIMATORS, 5)],
    "clinics": [Grid(_CLINICS + _NEW_CLINICS, ["hybrid"], 60, 2), Grid(_CLINICS, ["hybrid", "bound"], 10, 2)],
    "unseen-clinics": [Grid(_UNSEEN_CLINICS, ["hybrid"], 60, 2)],
    "facilities": [Grid(_FACILITIES, ["hybrid"], 60, 2)],
    "random": [Grid(_RANDOM, ["hybrid"], 60, 2), Grid(_RANDOM, ["ig/tight"], 60)],
    "mip": [Grid(_FOR_MIP, _WITH_AND_WITHOUT_MIP, 30, seeds=3, estimators=["tight"])],
    "rough-days": [Grid(_ROUGH_DAYS, ["day"], 10, 2)],
    "baseline": [Grid(_CLINICS, ["ig/paper"], 300), Grid(["clinic-100-1", "clinic-300-1"], ["ig/paper", "mip-cp"], 60)],
    "parts": [
        Grid(_FOR_PARTS, ["hybrid", *HYBRID_PARTS], 10, seeds=3),
        Grid(_FOR_PARTS, ["mip-cp", *MIP_CP_PARTS], 10, seeds=3, estimators=["tight"]),
    ],
    "choice": [Grid([name.replace("clinic", "choice") for name in _UNSEEN_CLINICS], ["hybrid"], 60, 2)],
    "centres": [Grid([f"centre:100:{seed}" for seed in range(101, 107)], ["hybrid"], 30, 2)],
    "particles": [
        Grid([f"particles:{size}:{seed}" for size, seed in _PARTICLE_CLINICS], ["hybrid"], 60, 2),
        Grid([f"particles:{size}:{seed}" for size, seed in _PARTICLE_CLINICS], ["ig/tight"], 60),
        Grid([f"particleday:60:{seed}" for seed in range(101, 104)], ["day", "day-pyjobshop"], 10, 2),
    ],
    "days": [Grid(_DAYS, ["day", "day-cp-sat", "day-pyjobshop", "day-makespan"], 10, 2)],
    "day-cases": [Grid(_cases("day", "skewday"), ["day", "day-makespan"], 10, 2)],
    "exact": [
        Grid(_cases("tiny", "odd", "small-12"), ["exact", "cp"], 5, 2),
        Grid(_cases("small-16", "small-20"), ["exact", "cp"], 120, 2),
        Grid(["small:30:1", "small:50:1"], ["exact"], 60),
    ],
    "scale": [
        Grid(["clinic:300:1", "clinic:1000:1", "clinic:3000:1"], ["greedy"], 60, 2),
        Grid(["clinic:3000:1"], ["hybrid"], 120, 2),
    ],
    "suite-rest": [Grid(_suite(50, 70), ["hybrid"], 10), Grid(_suite("small"), ["exact"], 20)],
}
