"""What people bring: scenario files, spreadsheets, and numbers as they type them."""
