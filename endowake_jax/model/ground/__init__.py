"""What a site is made of: shapes on the map, and quantities that vary by place."""
