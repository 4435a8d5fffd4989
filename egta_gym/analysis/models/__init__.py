"""What samples say of payoffs. A model turns an empirical game into a belief."""
