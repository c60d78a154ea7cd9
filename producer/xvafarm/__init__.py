"""XVA Farm."""
