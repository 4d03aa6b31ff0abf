"""The true value of any policy, and the error of a learner's critic."""
