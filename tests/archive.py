"""A tiny synthetic list in the format of the archive that the experiment `flows` converts.

There are two rooms of one hour. Two patients under way fill them on Monday, so the new one starts a day late.
"""

SOURCE = """\
Name;synthetic
K;2
S;12
Lambda;1
T;9
scope in days;9
noSimulationDays;1
current day;0
no patients;{patients}
index;treatmentID;patID;careplan;priority;noSections;admissionDay;releaseDay;dueDay;duration;TWMin;TWMax
0;;1;a;{prefix}4;1;-1;0;0;12;0;12
1;;2;b;{prefix}4;1;-1;0;0;12;0;12
2;;3;c;{prefix}3;2;0;0;0;4;0;12
{later}fixed appointment;2
day;linac;patient;first;last
0;0;0;0;11
0;1;1;0;11
"""
TOO_LATE = "3;;4;d;2;1;60;60;62;4;0;12\n"  # admitted after the twelve weeks that are taken of the real list
GREEDY = "# day,linac,patient\n1,1,2\n2,1,2\n60,0,3\n"

FLOWS = [
    "4linacs/lambda5.0/data/001_5.0.csv",
    "4linacs/lambda6.0/data/002_6.0.csv",
    "7linacs/lambda10.1/data/000_10.1.csv",
]


def write_archive(folder):
    texts = dict.fromkeys(FLOWS, SOURCE.format(patients=3, prefix="P", later=""))
    texts["real_ins/realins.csv"] = SOURCE.format(patients=4, prefix="", later=TOO_LATE)
    texts["real_ins/results/realins-greedy.sol"] = GREEDY
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
