from vbsim.cli.app import main

main()
