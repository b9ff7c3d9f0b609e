"""What every layer uses: errors, random streams, stored records, text, YAML, the results store."""
