"""No-arbitrage bounds over one period of an incomplete market."""
