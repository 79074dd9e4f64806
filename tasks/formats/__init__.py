"""What earlier versions stored, brought to today's shape as it is loaded."""
