package cli

import (
	"errors"
	"io"
	"io/fs"
	"os"
)

// File is a file that a verb writes for the user to keep.
type File struct {
	io.Writer
	kept bool
}

// NewFile creates the file that a flag names, before the work begins, and never
// over another. It is removed again unless it is kept. The path "-" is standard
// output, whose usual text then goes to standard error. The empty path gives nil.
func (c *Call) NewFile(flag, path string) (*File, error) {
	switch path {
	case "":
		return nil, nil
	case "-":
		f := &File{Writer: c.Out}
		c.Out = c.Err
		return f, nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return nil, Mistake("%s: %s exists already; remove it, or choose another name", flag, path)
	} else if err != nil {
		return nil, Mistake("%s: %w", flag, err)
	}
	f := &File{Writer: file}
	c.Defer(func() error {
		if err := file.Close(); f.kept {
			return err
		}
		return os.Remove(path)
	})
	return f, nil
}

// Keep says that the file is whole.
func (f *File) Keep() { f.kept = true }

// Fill writes the file's whole text, and keeps it.
func (f *File) Fill(text string) error {
	_, err := io.WriteString(f, text)
	f.kept = err == nil
	return err
}
