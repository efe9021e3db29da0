"""What comes in: ranges, checked and put on the agent's clock."""
