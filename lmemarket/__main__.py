from lmemarket.frontends.cli import main

main()
