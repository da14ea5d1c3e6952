"""Who is calling, what they were granted, and the rows and fields that follow from it."""
