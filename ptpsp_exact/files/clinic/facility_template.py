"""The facility file that `import --templates` writes."""

TEMPLATE = """\
# A synthetic facility. Only `rooms` is required; but for stretch_day, the other values shown are the defaults.
name = "Example clinic"
rooms = ["Room 1", "Room 2", "Room 3"]
other_rooms = []        # such as ["CT"]: rooms that `any` in the list does not mean
shared_beam = true      # false if each room has its own source
switch_minutes = 0      # that the beam needs between therapies that differ in the list's column `particle`
opens = "06:00"
regular_end = "20:00"   # time after this is overtime
closes = "06:00"        # a time up to `opens` means the next morning
weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]
holidays = []           # such as [2027-01-06, "2027-03-26 to 2027-03-29"]
extra_days = []         # further working days, such as a Saturday: [2027-01-09]
spare_days = []         # further working days for catching up only, which no course has to use
# week_start = "Sun"    # default: Monday, unless the working week begins on the weekend
move_minutes = 0        # a promised start is kept if the treatment starts within this
steady_minutes = 60     # a patient's starts in a week are steady if they lie within this
# time_zone = "Europe/Vienna"   # for times with an offset, and for calendars; default: none
# start_date = 2027-01-04   # default: the Monday up to the earliest start in the therapy list
# end_date = 2027-06-30     # default: late enough for every therapy

# A room has the facility's hours, unless it has a block like this.
# [hours."Room 3"]
# opens = "08:00"
# regular_end = "16:00"
# closes = "18:00"

# `to` is soft: later work is allowed, and costs overtime. To make it hard, add a [[maintenance]]
# block with resource = "anaesthetist" and that time as its `from`.
[anaesthetist]
from = "06:00"
to = "13:00"

# Repeat this block for each group of staff. The list's column `staff` names those that a therapy needs besides.
# [staff.nurses]
# count = 3                     # treatments that they serve at once; [staff.anaesthetist] takes one too
# rooms = ["Room 1", "Room 2"]  # whose treatments always need one of them
# during = "preparation"        # or "room" for all time in the room, which is the default, or "all"
# from = "06:00"                # default: the facility's hours
# to = "20:00"

[weights]
extended_hour = 1.0
finish_day = 0.01
late_day = 0.0          # for each day that a therapy starts after its target_start
stretch_day = 0.05      # for each day that a course takes longer than it must. Keep it above late_day,
                        # or a course may be opened on time and then left waiting. Without the key it is 0
drift_hour = 0.0        # for each hour by which a week's starts spread further; 0.1 keeps most steady
jump_hour = 0.0         # for each hour by which a start jumps further from one week to the next
move = 0.0              # for each promised start that is not kept
wait_hour = 0.1         # for each hour that patients wait when durations vary; for `simulate` and --robust
# room_change = 0.05    # for each change of room within a therapy; default: a therapy keeps its room

# How durations vary. `ptpsp fit-variation` writes this block from your log. Without it, these values are assumed.
# [variation]
# preparation = { spread = 0.25, mean = 1.0 }
# beam = { spread = 0.15, mean = 1.0 }
# exit = { spread = 0.25, mean = 1.0 }

# The weight of each class in the list's column `priority`. There are none by default.
[priorities]
urgent = 5
routine = 1

# Repeat this block for each maintenance. Give a `date`, a `weekday`, or neither for every day.
# Without `from` and `to` it lasts all day. There may be several of each, as in
# resource = ["Room 1", "Room 2"] and date = [2027-01-08, "2027-02-01 to 2027-02-05"].
# [[maintenance]]
# resource = "beam"
# weekday = "Wed"
# from = "12:00"
# to = "12:30"
"""
