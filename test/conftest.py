import signal

# A shell's background job ignores SIGINT, and would hand that on to the programs that tests
# interrupt. With a handler here, they start with the default.
signal.signal(signal.SIGINT, signal.default_int_handler)
