package iecsim

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/iecfile"
)

// File is one that a station offers.
type File struct {
	Address uint32
	Name    uint16
	Created time.Time
	Content []byte
}

// Files is a station's side of file transfer. Set the fields before use.
type Files struct {
	Codec       iecfile.Codec
	Files       []File
	SectionSize int // zero: 1,000

	mu       sync.Mutex
	selected *File
	verdicts []uint8
}

// Verdicts returns the qualifiers with which masters have ended transfers.
func (f *Files) Verdicts() []uint8 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.verdicts)
}

// Before returns a handler that serves the files, and leaves the rest to next.
func (f *Files) Before(next Handler) Handler {
	return func(request *asdu.ASDU) []asdu.ASDU {
		if !iecfile.Is(request.Type) {
			return next(request)
		}
		objects, err := f.Codec.Decode(request)
		if err != nil || len(objects) != 1 {
			return Refuse(request, asdu.UnknownType)
		}
		f.mu.Lock()
		defer f.mu.Unlock()
		replies := f.answer(request, objects[0])
		for i := range replies {
			replies[i].Common, replies[i].Originator = request.Common, request.Originator
		}
		return replies
	}
}

func (f *Files) answer(request *asdu.ASDU, o iecfile.Object) []asdu.ASDU {
	calls := func(qualifier uint8) bool { return request.Type == iecfile.Call && o.Qualifier == qualifier }
	acks := func(qualifier uint8) bool { return request.Type == iecfile.Ack && o.Qualifier&0x0F == qualifier }
	switch {
	case request.Cause == asdu.Requested:
		return f.directory()
	case calls(iecfile.SelectFile), request.Type == iecfile.QueryLog:
		return f.ready(o)
	case f.selected == nil:
		return Refuse(request, asdu.FileTransfer)
	case calls(iecfile.CallFile):
		return f.announce(1)
	case calls(iecfile.CallSection):
		return f.transmit(o.Section)
	case acks(iecfile.SectionGood):
		return f.announce(o.Section + 1)
	case acks(iecfile.SectionBad):
		return f.announce(o.Section)
	}
	f.selected, f.verdicts = nil, append(f.verdicts, o.Qualifier&0x0F)
	return nil
}

func (f *Files) directory() (units []asdu.ASDU) {
	var entries []iecfile.Object
	for _, file := range f.Files {
		entries = append(entries, iecfile.Object{Address: file.Address, Name: file.Name, Length: len(file.Content), Time: asdu.Stamp{At: file.Created}})
	}
	if len(entries) == 0 {
		return f.encode(iecfile.Directory, asdu.Requested)
	}
	entries[len(entries)-1].Qualifier = iecfile.LastEntry
	for part := range slices.Chunk(entries, 8) {
		units = append(units, f.encode(iecfile.Directory, asdu.Requested, part...)...)
	}
	return units
}

func (f *Files) ready(asked iecfile.Object) []asdu.ASDU {
	o := iecfile.Object{Address: asked.Address, Name: asked.Name, Qualifier: iecfile.NotReady}
	if i := slices.IndexFunc(f.Files, func(file File) bool { return file.Address == o.Address && file.Name == o.Name }); i >= 0 {
		f.selected = &f.Files[i]
		o.Length, o.Qualifier = len(f.selected.Content), 0
	}
	return f.encode(iecfile.FileReady, asdu.FileTransfer, o)
}

// section returns one of the selected file's, counted from 1.
func (f *Files) section(n uint8) []byte {
	size, content := cmp.Or(f.SectionSize, 1000), f.selected.Content
	return content[min(max(int(n)-1, 0)*size, len(content)):min(int(n)*size, len(content))]
}

func (f *Files) announce(n uint8) []asdu.ASDU {
	if content := f.section(n); len(content) > 0 {
		return f.part(iecfile.SectionReady, iecfile.Object{Section: n, Length: len(content)})
	}
	return f.part(iecfile.Last, iecfile.Object{Section: n, Qualifier: iecfile.EndOfFile, Checksum: iecfile.Sum(0, f.selected.Content)})
}

func (f *Files) transmit(n uint8) (units []asdu.ASDU) {
	for data := range slices.Chunk(f.section(n), 200) {
		units = append(units, f.part(iecfile.Segment, iecfile.Object{Section: n, Data: data})...)
	}
	last := iecfile.Object{Section: n, Qualifier: iecfile.EndOfSection, Checksum: iecfile.Sum(0, f.section(n))}
	return append(units, f.part(iecfile.Last, last)...)
}

func (f *Files) part(t asdu.Type, o iecfile.Object) []asdu.ASDU {
	o.Address, o.Name = f.selected.Address, f.selected.Name
	return f.encode(t, asdu.FileTransfer, o)
}

func (f *Files) encode(t asdu.Type, cause asdu.Cause, objects ...iecfile.Object) []asdu.ASDU {
	a, err := f.Codec.Encode(t, cause, objects...)
	if err != nil {
		panic("iecsim: " + err.Error())
	}
	return []asdu.ASDU{a}
}
