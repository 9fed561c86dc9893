package simline

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

// ListenPTY serves on a pseudo-terminal and returns its endpoint. A hang-up
// acts like an adapter that is unplugged and plugged in again: the terminal
// goes away, and a new one appears under the same path.
func (s *Server) ListenPTY() (endpoint string, err error) {
	dir, err := os.MkdirTemp("", "gridpoll-pty")
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "tty")
	terminal, err := plugIn(path)
	if err != nil {
		return "", errors.Join(err, os.RemoveAll(dir))
	}
	s.listen(removal(dir), func() {
		for terminal != nil {
			ended := make(chan struct{})
			if !s.serve(terminal, func() { close(ended) }) {
				return
			}
			<-ended
			terminal, _ = plugIn(path) // fails once the server has removed the folder
		}
	})
	return "serial://" + path, nil
}

type removal string

func (dir removal) Close() error { return os.RemoveAll(string(dir)) }

// pty is the controlling side of a pseudo-terminal. It keeps the other side
// open too, because reads fail while nobody does.
type pty struct {
	*os.File
	device *os.File
	link   string
}

func plugIn(link string) (*pty, error) {
	control, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	p := &pty{File: control, link: link}
	if err := p.openDevice(); err != nil {
		_ = p.Close()
		return nil, err
	}
	return p, nil
}

func (p *pty) openDevice() error {
	var number uint32
	err := withDescriptor(p.File, func(fd int) (err error) {
		number, err = unix.IoctlGetUint32(fd, unix.TIOCGPTN)
		return errors.Join(err, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	})
	if err != nil {
		return err
	}
	name := "/dev/pts/" + strconv.FormatUint(uint64(number), 10)
	if p.device, err = os.OpenFile(name, os.O_RDWR|unix.O_NOCTTY, 0); err != nil {
		return err
	}
	// Until it is raw, a terminal echoes what the slave sends.
	raw := unix.Termios{Cflag: unix.CS8 | unix.CREAD | unix.CLOCAL | unix.B9600}
	raw.Cc[unix.VMIN] = 1
	if err := withDescriptor(p.device, func(fd int) error { return unix.IoctlSetTermios(fd, unix.TCSETS, &raw) }); err != nil {
		return err
	}
	return os.Symlink(name, p.link)
}

// Close removes the link first, since the terminal's number will be reused.
func (p *pty) Close() error {
	_ = os.Remove(p.link)
	_ = p.device.Close()
	return p.File.Close()
}

func withDescriptor(file *os.File, use func(fd int) error) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) { err = use(int(fd)) })
	return errors.Join(controlErr, err)
}
