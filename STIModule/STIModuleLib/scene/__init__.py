"""Scene logic: MRML and no Qt."""
