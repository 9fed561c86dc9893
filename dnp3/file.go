package dnp3

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// File describes a file or a directory in an outstation.
type File struct {
	// Name is as the outstation gives it. Never use it as a local path.
	Name string
	// Size is in bytes. For a directory it is the number of entries.
	Size int64
	// Mode holds the permissions, and [fs.ModeDir] for a directory.
	Mode fs.FileMode
	// Created is zero if the outstation does not say.
	Created time.Time
}

// FileOptions are for one transfer. The zero value works.
type FileOptions struct {
	// MaxSize is the largest file to read or write, in bytes. Zero: 16 MiB.
	MaxSize int64
	// Progress, if not nil, is called after each block. When reading, total is the
	// size that the outstation has announced, and may be 0.
	Progress func(done, total int64)
}

func (o *FileOptions) complete() error {
	if o.MaxSize = cmp.Or(o.MaxSize, 16<<20); o.MaxSize < 0 {
		return fail.Invalid("MaxSize (%d) cannot be negative", o.MaxSize)
	}
	if o.Progress == nil {
		o.Progress = func(int64, int64) {}
	}
	return nil
}

// FileError is a file request that the outstation declined. It matches
// [gridpoll.ErrRefused], and where they apply [fs.ErrNotExist] and [fs.ErrPermission].
type FileError struct {
	// Status is the standard's code, such as 3 for a file that was not found.
	Status uint8
	// Text is the outstation's own explanation, if it gives one.
	Text string
}

const filePermissionDenied, fileNotFound = 1, 3

var fileStatusNames = map[uint8]string{
	filePermissionDenied: "permission denied", 2: "invalid mode", fileNotFound: "file not found", 4: "file locked",
	5: "too many files open", 6: "invalid handle", 7: "wrong block size", 8: "communication lost", 9: "cannot abort",
	16: "file not opened", 17: "handle expired", 18: "buffer overrun", 19: "fatal error", 20: "wrong block number",
}

// Error names the status.
func (e *FileError) Error() string {
	text := fmt.Sprintf("%v: %s", gridpoll.ErrRefused, cmp.Or(fileStatusNames[e.Status], fmt.Sprint("file status ", e.Status)))
	if e.Text != "" {
		text += fmt.Sprintf(" (%q)", e.Text)
	}
	return text
}

// Is reports whether the error matches target.
func (e *FileError) Is(target error) bool {
	return target == gridpoll.ErrRefused ||
		target == fs.ErrNotExist && e.Status == fileNotFound || target == fs.ErrPermission && e.Status == filePermissionDenied
}

// FileInfo describes the file or directory with the given name.
func (c *Client) FileInfo(ctx context.Context, name string) (file File, err error) {
	err = c.withTransfer(ctx, name, func(t *transfer) error {
		reply, err := t.ask(ctx, dnp3app.FileInfo, dnp3app.File{Variation: dnp3app.FileDescriptor, Data: []byte(name)}, dnp3app.FileDescriptor)
		if err == nil {
			file = c.fileOf(reply)
		}
		return err
	})
	return file, c.wrap("file info", err)
}

// ListFiles returns the entries of a directory, such as "/". ClientConfig.MaxAnswer
// caps the listing, in which an entry takes 20 octets and its name.
func (c *Client) ListFiles(ctx context.Context, directory string) (files []File, err error) {
	const op = "list files"
	var listing bytes.Buffer
	options := FileOptions{MaxSize: int64(c.config.MaxAnswer), Progress: func(int64, int64) {}}
	err = c.withTransfer(ctx, directory, func(t *transfer) error {
		_, _, err := t.read(ctx, &listing, options)
		return err
	})
	if err != nil {
		return nil, c.wrap(op, err)
	}
	for rest := listing.Bytes(); len(rest) > 0; {
		entry, size, err := dnp3app.ParseFile(dnp3app.FileDescriptor, rest)
		if err != nil {
			return nil, c.wrap(op, fail.BadReply("%q is no directory, or its entry %d is malformed", directory, len(files)+1))
		}
		files, rest = append(files, c.fileOf(entry)), rest[size:]
	}
	return files, nil
}

func (c *Client) fileOf(descriptor dnp3app.File) File {
	f := File{Name: string(descriptor.Data), Size: int64(descriptor.Size), Mode: fs.FileMode(descriptor.Permissions) & fs.ModePerm}
	if descriptor.IsDirectory {
		f.Mode |= fs.ModeDir
	}
	if descriptor.Created != 0 && descriptor.Created != dnp3app.MaxTime {
		f.Created = fromWireTime(descriptor.Created, c.config.Zone)
	}
	return f
}

// ReadFile copies a file to w, and returns how many bytes it has written. After
// an error, discard them. Each block takes a turn of its own, so other calls go on
// meanwhile. An outstation's transfers run one at a time.
func (c *Client) ReadFile(ctx context.Context, name string, w io.Writer, options FileOptions) (n int64, err error) {
	if err = options.complete(); w == nil {
		err = fail.Invalid("the writer is nil")
	}
	if err == nil {
		err = c.withTransfer(ctx, name, func(t *transfer) (err error) {
			var announced int64
			if n, announced, err = t.read(ctx, w, options); err == nil && n < announced {
				err = fail.BadReply("the file ended after %d of %d bytes", n, announced)
			}
			return err
		})
	}
	return n, c.wrap("read file", err)
}

// WriteFile replaces a file with size bytes from r. No block is repeated. The
// error matches one of:
//
//   - [gridpoll.ErrNotSent] or [gridpoll.ErrRefused]: the file is as it was.
//   - [gridpoll.ErrOutcomeUnknown]: it may be empty, partly written or complete.
func (c *Client) WriteFile(ctx context.Context, name string, r io.Reader, size int64, options FileOptions) error {
	const op = "write file"
	err := options.complete()
	switch limit := min(options.MaxSize, math.MaxUint32-1); {
	case err != nil:
	case r == nil:
		err = fail.Invalid("the reader is nil")
	case size < 0 || size > limit:
		err = fail.Invalid("a size of %d is not between 0 and MaxSize (%d)", size, limit)
	}
	if err != nil {
		return c.reject(op, err)
	}
	touched := false
	err = c.withTransfer(ctx, name, func(t *transfer) error {
		err := t.write(ctx, r, size, options)
		touched = t.isOpen || t.committed && !errors.Is(err, gridpoll.ErrRefused) || t.blocks > 0
		return err
	})
	switch {
	case touched:
		err = fail.Unknown(err)
	case !errors.Is(err, gridpoll.ErrRefused):
		err = fail.NotSent(err)
	}
	return c.wrap(op, err)
}
