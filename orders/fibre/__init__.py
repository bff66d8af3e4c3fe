"""What a fibre or phone order contains and the rules it must meet: its fields, options, area and consent number."""
