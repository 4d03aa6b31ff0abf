"""What a model-aided learner is given: features, actions and a shaped reward."""
