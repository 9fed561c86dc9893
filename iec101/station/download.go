package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/iecfile"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/iecapp"
)

const (
	maxFileSize = 1 << 24 // a length has three octets
	// A section is asked for again this often after a wrong checksum.
	maxSectionRepeats = 2
	// So many ASDUs in a row that bring no content end a download.
	maxIdleParts = 32
	// A download that has failed waits this long to tell the station.
	farewell = time.Second
)

// DownloadOptions adjusts [Client.Download]. The zero value works.
type DownloadOptions struct {
	// MaxSize is the largest file to accept, in bytes. Zero: 16 MiB, the most that
	// a station can announce.
	MaxSize int64
	// Progress, if not nil, is called as bytes arrive, with the size that the station
	// has announced. The count steps back if a section has to be repeated.
	Progress func(done, total int64)
	// From and To, if either is set, ask for the records of an archive that lie
	// between them, by the query of IEC 60870-5-104 (type 127).
	From, To time.Time
}

// Download fetches a file, of which it needs the Address and the Name, and returns
// how many bytes it has written to w. Each section is written once its checksum
// holds. After an error, discard what was written.
//
// The file is acknowledged only when all of it is written, and a station may then
// delete it. Other calls go on meanwhile, but a station's downloads take turns.
func (c *Client) Download(ctx context.Context, file File, w io.Writer, options DownloadOptions) (int64, error) {
	const op = "download"
	if w == nil || options.MaxSize < 0 {
		return 0, c.invalid(op, "the writer is nil, or MaxSize is negative")
	}
	options.MaxSize = min(cmp.Or(options.MaxSize, maxFileSize), maxFileSize)
	d := download{client: c, w: w, file: file, options: options}
	t, request := iecfile.Call, iecfile.Object{Address: file.Address, Name: file.Name, Qualifier: iecfile.SelectFile}
	if !options.From.IsZero() || !options.To.IsZero() {
		t, request.Time.At, request.Until.At = iecfile.QueryLog, options.From, options.To
	}
	transfer, err := c.beginTransfer(ctx, t, asdu.FileTransfer, request, 2*options.MaxSize)
	if err == nil {
		d.transfer = transfer
		err = d.run(ctx)
	}
	return d.written, c.app().Wrap(op, err)
}

// downloadState is what a download waits for.
type downloadState uint8

const (
	awaitingFile    downloadState = iota // it is selected
	awaitingSection                      // the file is called, or a section acknowledged
	inSection                            // the section is called
	rejected                             // the section is to come again, announced or not
	ended                                // the station needs no further word
)

// downloadSteps says what each type does in each state. Any other is passed over.
var downloadSteps = map[downloadState]map[asdu.Type]func(*download, context.Context, *iecfile.Object) error{
	awaitingFile:    {iecfile.FileReady: (*download).callFile},
	awaitingSection: {iecfile.SectionReady: (*download).callSection, iecfile.Last: (*download).endFile},
	inSection:       {iecfile.Segment: (*download).takeSegment, iecfile.Last: (*download).endSection},
	rejected:        {iecfile.SectionReady: (*download).callSection, iecfile.Segment: (*download).takeSegment, iecfile.Last: (*download).endSection},
}

// download is the file transfer in monitor direction of IEC 60870-5-101, 7.4.11.
type download struct {
	client   *Client
	transfer iecapp.Transfer
	w        io.Writer
	file     File // with the size that the station has announced
	options  DownloadOptions

	state    downloadState
	written  int64
	checksum uint8 // of what is written
	idle     int   // ASDUs since the last content

	section iecfile.Object // its announcement
	content []byte
	repeats int
}

func (d *download) run(ctx context.Context) (err error) {
	for d.state != ended && err == nil {
		var a asdu.ASDU
		if a, err = d.transfer.Next(ctx); err == nil {
			err = d.take(ctx, &a)
		}
	}
	if d.state != ended {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
		defer cancel()
		_ = d.send(ctx, iecfile.Call, 0, iecfile.DeactivateFile) // else the station's own timer ends it
	}
	d.transfer.Close(d.state == ended)
	if errors.Is(err, gridpoll.ErrTimeout) && d.state != awaitingFile {
		return fmt.Errorf("after %d of %d bytes: %w", d.written+int64(len(d.content)), d.file.Size, err)
	}
	return err
}

func (d *download) take(ctx context.Context, a *asdu.ASDU) error {
	if a.Refused() {
		return d.refused(a.Type, a.Cause)
	}
	objects, err := d.client.app().Files().Decode(a)
	if err != nil {
		return err
	}
	if d.idle++; d.idle > maxIdleParts {
		return fail.BadReply("%d ASDUs in a row brought nothing of the file; the last was %v", maxIdleParts, a.Header)
	}
	step := downloadSteps[d.state][a.Type]
	if step == nil || len(objects) != 1 || (objects[0].Name != d.file.Name && d.state != awaitingFile) {
		return nil
	}
	o := &objects[0]
	switch {
	case a.Type == iecfile.Last && (o.Qualifier == iecfile.FileAbandoned || o.Qualifier == iecfile.SectionAbandoned):
		return fmt.Errorf("the station broke off after %d bytes: %w", d.written, d.refused(a.Type, a.Cause))
	case a.Type <= iecfile.SectionReady && o.Qualifier&iecfile.NotReady != 0:
		return fmt.Errorf("the file is not ready: %w", d.refused(a.Type, a.Cause))
	case a.Type == iecfile.FileReady && o.Name != d.file.Name && d.file.Name != 0:
		return nil // with no name asked for, the station's own counts
	}
	return step(d, ctx, o)
}

func (d *download) refused(t asdu.Type, cause asdu.Cause) error {
	if d.state == awaitingFile {
		d.state = ended
	}
	return &RefusedError{Type: t, Cause: cause, Address: d.file.Address}
}

func (d *download) callFile(ctx context.Context, ready *iecfile.Object) error {
	d.state, d.file.Name, d.file.Size = awaitingSection, ready.Name, int64(ready.Length)
	if err := d.checkSize(d.file.Size); err != nil {
		return err
	}
	return d.send(ctx, iecfile.Call, 0, iecfile.CallFile)
}

func (d *download) callSection(ctx context.Context, ready *iecfile.Object) error {
	d.state, d.section = inSection, *ready
	if err := d.checkSize(d.written + int64(ready.Length)); err != nil {
		return err
	}
	return d.send(ctx, iecfile.Call, ready.Section, iecfile.CallSection)
}

func (d *download) takeSegment(_ context.Context, segment *iecfile.Object) error {
	if segment.Section != d.section.Section || len(segment.Data) == 0 {
		return nil
	}
	d.state, d.idle, d.content = inSection, 0, append(d.content, segment.Data...)
	done := d.written + int64(len(d.content))
	if err := d.checkSize(done); err != nil {
		return err
	}
	if d.options.Progress != nil {
		d.options.Progress(done, d.file.Size)
	}
	return nil
}

func (d *download) endSection(ctx context.Context, last *iecfile.Object) error {
	content := d.content
	d.content = content[:0]
	if sum := iecfile.Sum(0, content); sum != last.Checksum || len(content) != d.section.Length || last.Qualifier != iecfile.EndOfSection {
		if d.repeats++; d.repeats > maxSectionRepeats {
			return fail.BadReply("section %d came %d times, last with %d bytes and the checksum %d, where the station says %d and %d",
				d.section.Section, d.repeats, len(content), sum, d.section.Length, last.Checksum)
		}
		d.state = rejected
		return d.send(ctx, iecfile.Ack, d.section.Section, iecfile.SectionBad|iecfile.BadChecksum)
	}
	n, err := d.w.Write(content)
	if d.written += int64(n); err != nil || n < len(content) {
		return fmt.Errorf("writing the file: %w", cmp.Or(err, io.ErrShortWrite))
	}
	d.state, d.repeats, d.checksum = awaitingSection, 0, d.checksum+last.Checksum
	return d.send(ctx, iecfile.Ack, d.section.Section, iecfile.SectionGood)
}

func (d *download) endFile(ctx context.Context, last *iecfile.Object) (err error) {
	if last.Qualifier != iecfile.EndOfFile {
		return nil
	}
	verdict := uint8(iecfile.FileGood)
	// A station that makes the file up as it goes announces no size.
	if d.checksum != last.Checksum || (d.written != d.file.Size && d.file.Size != 0) {
		verdict = iecfile.FileBad | iecfile.BadChecksum
		err = fail.BadReply("the file came with %d bytes and the checksum %d, where the station says %d and %d",
			d.written, d.checksum, d.file.Size, last.Checksum)
	}
	d.state = ended
	_ = d.send(ctx, iecfile.Ack, last.Section, verdict) // if it is lost, the station merely keeps the file
	return err
}

func (d *download) checkSize(size int64) error {
	if size > d.options.MaxSize {
		return fmt.Errorf("%w: the file has at least %d bytes, and MaxSize is %d", gridpoll.ErrTooLarge, size, d.options.MaxSize)
	}
	return nil
}

func (d *download) send(ctx context.Context, t asdu.Type, section, qualifier uint8) error {
	o := iecfile.Object{Address: d.file.Address, Name: d.file.Name, Section: section, Qualifier: qualifier}
	request, err := d.client.app().Files().Encode(t, asdu.FileTransfer, o)
	if err != nil {
		return err
	}
	return d.transfer.Send(ctx, &request)
}
