"""What only the tests use. No command imports anything from here."""
