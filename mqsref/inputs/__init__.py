"""What users give, validated once and held exactly."""
