//go:build !linux

package simline

import (
	"errors"
	"fmt"
)

// ListenPTY fails: pseudo-terminals are simulated on Linux only.
func (s *Server) ListenPTY() (endpoint string, err error) {
	return "", fmt.Errorf("a simulated serial port needs Linux: %w", errors.ErrUnsupported)
}
