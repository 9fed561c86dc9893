package station

import (
	"context"
	"fmt"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/iecfile"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

// What most stations mean by a [File.Name].
const (
	TransparentFile   = 1
	DisturbanceRecord = 2
	EventSequence     = 3
	AnalogSequence    = 4
)

// File is an entry of a station's directory. Address and Name identify it; a
// station has no names in text.
type File struct {
	Address uint32
	Name    uint16 // NOF, such as [DisturbanceRecord]
	Size    int64
	Created asdu.Stamp
	// Subdirectory marks an entry that is not a file, and InTransfer a file that is
	// being sent.
	Subdirectory, InTransfer bool
	// Status is the station's own, from 0 to 31.
	Status uint8
}

// Directory lists the station's files. The address is 0, or that of a
// subdirectory. The ClientConfig's MaxObjects caps the entries. With an error
// comes whatever had arrived.
func (c *Client) Directory(ctx context.Context, address uint32) ([]File, error) {
	const op, entrySize = "list files", 20
	t, err := c.beginTransfer(ctx, iecfile.Call, asdu.Requested, iecfile.Object{Address: address}, entrySize*int64(c.app().MaxObjects()))
	if err != nil {
		return nil, c.app().Wrap(op, err)
	}
	var files []File
	done := false
	for !done && err == nil {
		files, done, err = c.appendEntries(ctx, t, files, address)
	}
	t.Close(done)
	return files, c.app().Wrap(op, err)
}

// appendEntries takes one ASDU of a directory, and reports whether it is the last.
func (c *Client) appendEntries(ctx context.Context, t iecapp.Transfer, files []File, address uint32) (_ []File, done bool, err error) {
	a, err := t.Next(ctx)
	switch {
	case err != nil:
		return files, false, err
	case a.Refused():
		return files, true, &RefusedError{Type: a.Type, Cause: a.Cause, Address: address}
	case a.Type != iecfile.Directory:
		return files, false, nil // some stations confirm the call
	}
	entries, err := c.app().Files().Decode(&a)
	if limit := c.app().MaxObjects(); len(files)+len(entries) > limit {
		return files, false, fmt.Errorf("%w: more than %d entries", gridpoll.ErrTooLarge, limit)
	}
	for _, e := range entries {
		done = done || e.Qualifier&iecfile.LastEntry != 0
		files = append(files, File{
			Address: e.Address, Name: e.Name, Size: int64(e.Length), Created: e.Time, Status: e.Qualifier % iecfile.LastEntry,
			Subdirectory: e.Qualifier&iecfile.Subdirectory != 0, InTransfer: e.Qualifier&iecfile.InTransfer != 0,
		})
	}
	return files, done || a.Count == 0, err
}

func (c *Client) beginTransfer(ctx context.Context, t asdu.Type, cause asdu.Cause, o iecfile.Object, limit int64) (iecapp.Transfer, error) {
	if c.app().Global() {
		return iecapp.Transfer{}, errNoBroadcast
	}
	request, err := c.app().Files().Encode(t, cause, o)
	if err != nil {
		return iecapp.Transfer{}, err
	}
	const slack = 1 << 16 // for the ASDUs that carry no content
	return c.app().Transfer(ctx, &request, limit+slack)
}
