//go:build !ppc64 && !ppc64le

package line

import (
	"errors"
	"fmt"
	"io"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// openSerial opens the port as an os.File, which the runtime polls: deadlines
// work, no thread is held, and any descriptor number will do.
func openSerial(e Endpoint) (io.ReadWriteCloser, error) {
	file, err := os.OpenFile(e.Address, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	raw, err := file.SyscallConn()
	if err == nil {
		controlErr := raw.Control(func(fd uintptr) { err = configure(int(fd), e) })
		err = errors.Join(controlErr, err)
	}
	if err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("%s: %w", e.Address, err)
	}
	return file, nil
}

func configure(fd int, e Endpoint) error {
	// Two masters on one port would take each other's replies.
	if err := unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return errors.New("the port is in use by another line or program")
	}
	if _, err := unix.IoctlGetTermios(fd, unix.TCGETS); err != nil {
		return fmt.Errorf("not a serial port: %w", err)
	}
	settings := termios(e)
	request := uint(unix.TCSETS)
	if settings.Cflag&unix.CBAUD == unix.BOTHER {
		request = unix.TCSETS2
	}
	if err := unix.IoctlSetTermios(fd, request, &settings); err != nil {
		return fmt.Errorf("setting %d baud and the character format: %w", e.Baud, err)
	}
	if e.RS485 {
		if err := enableRS485(fd); err != nil {
			return fmt.Errorf("the driver has no RS-485 mode (most USB adapters need none): %w", err)
		}
	}
	// Input from before now belongs to someone else's request. Settle would drop
	// it too, so a driver that cannot flush is no failure.
	_ = unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH)
	return nil
}

var (
	standardBauds = map[int]uint32{
		110: unix.B110, 300: unix.B300, 600: unix.B600, 1200: unix.B1200, 2400: unix.B2400,
		4800: unix.B4800, 9600: unix.B9600, 19200: unix.B19200, 38400: unix.B38400,
		57600: unix.B57600, 115200: unix.B115200, 230400: unix.B230400,
	}
	characterSizes = map[int]uint32{5: unix.CS5, 6: unix.CS6, 7: unix.CS7, 8: unix.CS8}
)

// termios is raw mode without flow control. The driver drops characters with a
// parity or framing error, which then fails their frame.
func termios(e Endpoint) unix.Termios {
	t := unix.Termios{
		Iflag:  unix.IGNBRK | unix.IGNPAR | unix.INPCK,
		Cflag:  unix.CREAD | unix.CLOCAL | characterSizes[e.DataBits],
		Ispeed: uint32(e.Baud),
		Ospeed: uint32(e.Baud),
	}
	t.Cc[unix.VMIN] = 1
	if code, ok := standardBauds[e.Baud]; ok {
		t.Cflag |= code
	} else {
		t.Cflag |= unix.BOTHER
	}
	if e.StopBits == 2 {
		t.Cflag |= unix.CSTOPB
	}
	if e.Parity != NoParity {
		t.Cflag |= unix.PARENB
	}
	if e.Parity == OddParity {
		t.Cflag |= unix.PARODD
	}
	return t
}

// serialRS485 is the kernel's struct serial_rs485.
type serialRS485 struct {
	flags uint32
	_     [7]uint32 // delays and addressing, kept as they are
}

const (
	rs485Enabled      = 1 << 0
	rs485RTSOnSend    = 1 << 1
	rs485RTSAfterSend = 1 << 2
)

// enableRS485 keeps the polarity and delays that the board has set.
func enableRS485(fd int) error {
	var mode serialRS485
	if err := rs485Ioctl(fd, unix.TIOCGRS485, &mode); err != nil {
		return err
	}
	mode.flags |= rs485Enabled
	if mode.flags&rs485RTSAfterSend == 0 {
		mode.flags |= rs485RTSOnSend
	}
	return rs485Ioctl(fd, unix.TIOCSRS485, &mode)
}

func rs485Ioctl(fd int, request uintptr, mode *serialRS485) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(unsafe.Pointer(mode))); errno != 0 {
		return errno
	}
	return nil
}
