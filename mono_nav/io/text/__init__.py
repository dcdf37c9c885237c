"""What every text format shares: decoding, tables, XML and times."""
