"""What a book may say: its schema, and the checks that span its parts."""
