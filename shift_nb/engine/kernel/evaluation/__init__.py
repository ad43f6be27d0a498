"""Works out variables, definitions and guards on demand, and knows what each depends on."""
