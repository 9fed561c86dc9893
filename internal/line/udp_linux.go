package line

import (
	"errors"
	"syscall"
)

// shareLocalPort lets the lines to many devices use one local port. Linux hands
// each datagram to the socket that is connected to its sender.
func shareLocalPort(_, _ string, raw syscall.RawConn) (err error) {
	controlErr := raw.Control(func(fd uintptr) {
		err = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1)
	})
	return errors.Join(controlErr, err)
}
