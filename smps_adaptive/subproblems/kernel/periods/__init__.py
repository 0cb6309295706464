"""The kernel for one period of many stages. It takes the cuts that it needs from its node's table as it solves."""
