"""Getting data and designs into and out of apps."""
