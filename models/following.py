"""Which waiting of the beam the bounds count.

Flow cuts and walks both *follow* some rooms and staff, and choose them by these numbers. Following less only makes a
bound lower, never wrong.
"""

BUSY = 0.45  # of the beam's load: a resource with less seldom holds it up
USUAL_LEAD = 0.93  # the quantile of the leads up to which waits are counted
