//go:build unix

package cli

import (
	"os"

	"golang.org/x/sys/unix"
)

func window(file *os.File) (*unix.Winsize, error) {
	return unix.IoctlGetWinsize(int(file.Fd()), unix.TIOCGWINSZ)
}

func isTerminal(file *os.File) bool {
	_, err := window(file)
	return err == nil
}

func enableEscapes(*os.File) bool { return true }

// windowSize returns zeros if the size is unknown.
func windowSize(file *os.File) (columns, rows int) {
	size, err := window(file)
	if err != nil {
		return 0, 0
	}
	return int(size.Col), int(size.Row)
}
