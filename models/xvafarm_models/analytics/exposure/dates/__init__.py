"""When a netting set is simulated, valued and measured."""
