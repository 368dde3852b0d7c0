from bidder.cli import main

main()
