from stimloop.cli import main

main()
