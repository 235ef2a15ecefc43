from runtime.core.process.child import main

main()
