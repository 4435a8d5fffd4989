"""The networks of the first version of the weights, kept so that its files play as they did."""
