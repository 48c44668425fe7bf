"""The tuning numbers that a release had and this one lacks, by group. Studies that set them still run."""

RETIRED = {
    "order_moves": (
        "swap_in_room reverse_in_room blocks_in_room rotate_in_room swap reverse push_back pull_forward "
        "neighbours room_tries near cooling_period lenient_period squeezed_minute"
    ),
    "day_moves": "partner_margin",
    "rebuilding": "polish_period polish_effort hot cold overrun most_steps",
    "polishing": "heats cold_power memory toll near most_gain most_work rough_heat",
    "greedy": "first_effort batch offer_seconds bound_share bound_seconds",
    "bounding": "extra_share cold_start",
    "sweeps": "sure worthwhile spare",
    "guided": "width balance share",
    "annealing": "steps steps_range",
    "hybrid": (
        "repair day_solver mip_windows carry bias_range cooling early_share bound_share ample short_share "
        "telling_effort probing_effort probing_share probing_seconds rough_saving branch_share "
        "branch_turn guide_share guide_seconds notable_margin sequencing_share before_day_solver "
        "trial_share cutoff_share proof_share least_proof feedback_share branch_gain"
    ),
    "learning": "staff_reach wide_reach staff_loss wide_loss most_days floor steps optimism loss_scale staff_scale",
    "repair": (
        "weeks most_shuffled sequence_only annealed hot cold levels steps efforts borrowing doubt "
        "least_bias bias_after_miss fruitless_drop easy_drop rise counted_miss overrun_rise "
        "appealing_miss full_appeal offer_seconds"
    ),
    "feedback": "borrowing least_bias widest_bias",
    "steadying": (
        "days_share annealing_share full price_power trials trial_share bearable rise most_rise "
        "most_claim warm overrun batch margin"
    ),
    "day": (
        "small first_effort first_steps second_effort first_hot cold makespan_heat tail_chance "
        "tail_lookahead tail_hot thaw_hot thaw_divisor quick_nodes first_search next_search quick_cp_sat "
        "flow_share steps_per_second labels_per_second work_per_call hot rough_heat tail_slack most_hot"
    ),
    "proving": "last_stretch column_share column_effort plain_share first_distance growth most_slots",
    "mip_cp": "greedy_seconds bound_share nearby efforts mending_solves solves turns refinements",
}
