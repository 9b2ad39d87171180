"""A `Table` of `Column`s as they were typed, and which of its columns holds what."""
