//go:build !linux || ppc64 || ppc64le

package line

import (
	"errors"
	"fmt"
	"io"
	"time"

	"go.bug.st/serial"
)

// How long a read blocks, and so how long Close may take to free the port.
const serialReadTimeout = 50 * time.Millisecond

func openSerial(e Endpoint) (io.ReadWriteCloser, error) {
	if e.RS485 {
		return nil, errors.New("rs485=true needs Linux; use an adapter that switches direction by itself")
	}
	mode := &serial.Mode{
		BaudRate: e.Baud,
		DataBits: e.DataBits,
		Parity:   map[Parity]serial.Parity{EvenParity: serial.EvenParity, OddParity: serial.OddParity}[e.Parity],
		StopBits: map[int]serial.StopBits{2: serial.TwoStopBits}[e.StopBits],
	}
	port, err := serial.Open(e.Address, mode)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", e.Address, err)
	}
	if err := errors.Join(port.SetReadTimeout(serialReadTimeout), port.ResetInputBuffer()); err != nil {
		_ = port.Close()
		return nil, fmt.Errorf("%s: %w", e.Address, err)
	}
	return guard(port), nil
}
