from stimloop_rig.cli import main

main()
