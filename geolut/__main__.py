from geolut.cli.main import main

main()
