"""The published policies, each as its paper describes it. They are the baselines of the default."""
