//go:build !linux

package line

import "syscall"

func shareLocalPort(_, _ string, _ syscall.RawConn) error { return nil }
