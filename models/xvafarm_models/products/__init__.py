"""One module for each type of trade: from its terms to what it is made of."""
