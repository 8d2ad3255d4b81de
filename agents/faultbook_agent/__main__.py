from faultbook_agent.cli import main

main()
