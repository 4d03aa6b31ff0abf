"""What a learner has beyond its best action: a distribution of actions, and a critic."""
