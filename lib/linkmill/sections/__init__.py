"""What a job makes its sections of the report from: cards, tables, charts and wording."""
