//go:build !ppc64 && !ppc64le

package line

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

var errInUse = errors.New("the port is in use by another line or program")

// serialPort is an os.File, which the runtime polls: deadlines work, no thread
// is held, and any descriptor number will do.
type serialPort struct {
	*os.File
	undo []func(fd int) // of each change to the port, in the order made
}

func openSerial(e Endpoint) (io.ReadWriteCloser, error) {
	file, err := os.OpenFile(e.Address, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if errors.Is(err, unix.EBUSY) {
		return nil, fmt.Errorf("%s: %w", e.Address, errInUse)
	}
	if err != nil {
		return nil, err
	}
	p := &serialPort{File: file}
	if err := p.control(func(fd int) error { return p.configure(fd, e) }); err != nil {
		_ = p.Close()
		return nil, fmt.Errorf("%s: %w", e.Address, err)
	}
	return p, nil
}

func (p *serialPort) file() *os.File { return p.File }

func (p *serialPort) control(use func(fd int) error) error {
	raw, err := p.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) { err = use(int(fd)) })
	return errors.Join(controlErr, err)
}

// Close leaves the port as it was found. That fails only if the port has gone.
func (p *serialPort) Close() error {
	_ = p.control(func(fd int) error {
		for _, undo := range slices.Backward(p.undo) {
			undo(fd)
		}
		return nil
	})
	return p.File.Close()
}

func (p *serialPort) configure(fd int, e Endpoint) error {
	// Two masters on one port would take each other's replies. flock stops the
	// programs that ask, and TIOCEXCL all others that are not run by root.
	if err := unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return errInUse
	}
	calls := termiosCallsFor(fd)
	found, err := unix.IoctlGetTermios(fd, calls.get)
	if err != nil {
		return fmt.Errorf("not a serial port: %w", err)
	}
	if unix.IoctlSetInt(fd, unix.TIOCEXCL, 0) == nil {
		p.undo = append(p.undo, func(fd int) { _ = unix.IoctlSetInt(fd, unix.TIOCNXCL, 0) })
	}
	want := termios(e)
	if err := unix.IoctlSetTermios(fd, calls.set, &want); err != nil {
		return fmt.Errorf("setting %d baud and the character format: %w", e.Baud, err)
	}
	p.undo = append(p.undo, func(fd int) { _ = unix.IoctlSetTermios(fd, calls.setWhenSent, found) })
	got, err := unix.IoctlGetTermios(fd, calls.get) // setting succeeds if any part does
	if err == nil {
		err = checkSettings(e, *got, isPseudoTerminal(fd))
	}
	if err != nil {
		return err
	}
	if e.RS485 {
		if err := p.enableRS485(fd); err != nil {
			return fmt.Errorf("the driver has no RS-485 mode (most USB adapters need none): %w", err)
		}
	}
	// Input from before now belongs to someone else's request. Settle would drop
	// it too, so a driver that cannot flush is no failure.
	_ = unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH)
	return nil
}

type termiosCalls struct{ get, set, setWhenSent uint }

// termiosCallsFor prefers the calls that know any speed, which some emulators lack.
func termiosCallsFor(fd int) termiosCalls {
	if _, err := unix.IoctlGetTermios(fd, unix.TCGETS2); err != nil {
		return termiosCalls{unix.TCGETS, unix.TCSETS, unix.TCSETSW}
	}
	return termiosCalls{unix.TCGETS2, unix.TCSETS2, unix.TCSETSW2}
}

func isPseudoTerminal(fd int) bool {
	const legacy, first, last = 3, 136, 143 // major device numbers
	var stat unix.Stat_t
	if unix.Fstat(fd, &stat) != nil {
		return false
	}
	major := unix.Major(uint64(stat.Rdev)) //nolint:unconvert // it has 32 bits on MIPS
	return major == legacy || major >= first && major <= last
}

// checkSettings names the settings that the driver did not take. A
// pseudo-terminal carries whole bytes, and has neither parity nor a character size.
func checkSettings(e Endpoint, got unix.Termios, pseudo bool) error {
	want := termios(e)
	differs := func(mask uint32) bool { return (got.Cflag^want.Cflag)&mask != 0 }
	var dropped []string
	// A UART's divisor seldom gives the exact speed, and 2 % off does no harm.
	switch speed := int64(got.Ospeed); {
	case speed != 0 && 50*max(speed-int64(e.Baud), int64(e.Baud)-speed) > int64(e.Baud):
		dropped = append(dropped, fmt.Sprintf("baud=%d (it runs at %d)", e.Baud, speed))
	case speed == 0 && differs(unix.CBAUD):
		dropped = append(dropped, fmt.Sprintf("baud=%d", e.Baud))
	}
	if !pseudo && differs(unix.CSIZE) {
		dropped = append(dropped, fmt.Sprintf("databits=%d", e.DataBits))
	}
	if !pseudo && (differs(unix.PARENB) || e.Parity != NoParity && differs(unix.PARODD|unix.CMSPAR)) {
		dropped = append(dropped, "parity="+[...]string{"none", "even", "odd"}[e.Parity])
	}
	if differs(unix.CSTOPB) {
		dropped = append(dropped, fmt.Sprintf("stopbits=%d", e.StopBits))
	}
	if dropped != nil {
		return fmt.Errorf("the driver does not take %s", strings.Join(dropped, " or "))
	}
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
func (p *serialPort) enableRS485(fd int) error {
	var mode serialRS485
	if err := rs485Ioctl(fd, unix.TIOCGRS485, &mode); err != nil {
		return err
	}
	found := mode
	p.undo = append(p.undo, func(fd int) {
		_ = unix.IoctlSetInt(fd, unix.TCSBRK, 1) // tcdrain: a broadcast may still be leaving
		_ = rs485Ioctl(fd, unix.TIOCSRS485, &found)
	})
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
