"""From the outbox to the carer."""
