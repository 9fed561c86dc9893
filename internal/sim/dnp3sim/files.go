package dnp3sim

import (
	"maps"
	"path"
	"slices"
	"sync"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// File statuses.
const (
	fileDenied     = 1
	fileNotFound   = 3
	fileBadHandle  = 6
	fileWrongBlock = 20
)

// Files is an outstation's file system. Names are paths such as "/logs/a.txt". Its
// zero value is empty, and it is safe for concurrent use.
type Files struct {
	// MaxBlock caps a block. Zero: as the master asks.
	MaxBlock uint16
	// ReadOnly denies writing.
	ReadOnly bool

	mu      sync.Mutex
	data    map[string][]byte
	open    map[uint32]*openFile
	handles uint32
}

type openFile struct {
	name      string
	data      []byte
	writing   bool
	blockSize int
	next      uint32
}

// Set stores a file.
func (f *Files) Set(name string, data []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.set(name, data)
}

func (f *Files) set(name string, data []byte) {
	if f.data == nil {
		f.data = map[string][]byte{}
	}
	f.data[name] = data
}

// Get returns a file's content.
func (f *Files) Get(name string) (data []byte, ok bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	data, ok = f.data[name]
	return data, ok
}

// Open counts the files that are open.
func (f *Files) Open() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.open)
}

// serve returns the reply to a file request.
func (f *Files) serve(function dnp3app.Function, request dnp3app.File) dnp3app.File {
	f.mu.Lock()
	defer f.mu.Unlock()
	status := dnp3app.File{Variation: dnp3app.FileCommandStatus, Handle: request.Handle, RequestID: request.RequestID}
	switch file := f.open[request.Handle]; {
	case function == dnp3app.OpenFile:
		return f.openFile(request, status)
	case function == dnp3app.FileInfo:
		if info, ok := f.describe(string(request.Data)); ok {
			info.RequestID = request.RequestID
			return info
		}
		status.Status = fileNotFound
	case request.Variation == dnp3app.FileTransport:
		return file.transport(request)
	case file == nil:
		status.Status = fileBadHandle
	default:
		if delete(f.open, request.Handle); file.writing && function == dnp3app.CloseFile {
			f.set(file.name, file.data)
		}
	}
	return status
}

func (f *Files) openFile(request, status dnp3app.File) dnp3app.File {
	if status.MaxBlock = request.MaxBlock; f.MaxBlock != 0 {
		status.MaxBlock = min(status.MaxBlock, f.MaxBlock)
	}
	file := &openFile{name: string(request.Data), writing: request.Mode == dnp3app.FileWrite, blockSize: int(status.MaxBlock)}
	switch info, ok := f.describe(file.name); {
	case file.writing && f.ReadOnly:
		status.Status = fileDenied
		return status
	case file.writing:
	case !ok:
		status.Status = fileNotFound
		return status
	case info.IsDirectory:
		for _, name := range f.entries(file.name) {
			entry, _ := f.describe(name)
			entry.Data = []byte(path.Base(name))
			file.data = entry.AppendBody(file.data)
		}
	default:
		file.data = f.data[file.name]
	}
	if f.open == nil {
		f.open = map[uint32]*openFile{}
	}
	f.handles++
	f.open[f.handles], status.Handle, status.Size = file, f.handles, uint32(len(file.data))
	return status
}

// entries returns the full names of what is in a directory.
func (f *Files) entries(directory string) []string {
	found := map[string]bool{}
	for name := range f.data {
		for ; name != path.Dir(name); name = path.Dir(name) {
			if path.Dir(name) == directory {
				found[name] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}

func (f *Files) describe(name string) (dnp3app.File, bool) {
	const created = 1_700_000_000_000
	info := dnp3app.File{Variation: dnp3app.FileDescriptor, Data: []byte(name), Created: created, Permissions: 0o644}
	if data, ok := f.data[name]; ok {
		info.Size = uint32(len(data))
		return info, true
	}
	info.IsDirectory, info.Size, info.Permissions = true, uint32(len(f.entries(name))), 0o755
	return info, info.Size > 0 || name == "/"
}

// transport reads or writes a block. The latest block can be read again.
func (file *openFile) transport(request dnp3app.File) dnp3app.File {
	reply := dnp3app.File{Variation: dnp3app.FileTransportStatus, Handle: request.Handle, Block: request.Block, Last: request.Last}
	switch {
	case file == nil:
		reply.Status = fileBadHandle
	case request.Block != file.next && (file.writing || request.Block+1 != file.next):
		reply.Status = fileWrongBlock
	case file.writing:
		file.data, file.next = append(file.data, request.Data...), file.next+1
	default:
		start := min(int(request.Block)*file.blockSize, len(file.data))
		end := min(start+file.blockSize, len(file.data))
		reply.Variation, reply.Data, reply.Last = dnp3app.FileTransport, file.data[start:end], end == len(file.data)
		file.next = request.Block + 1
	}
	return reply
}

// serveFile answers a request that holds a file object, and reports whether it does.
func (o *Outstation) serveFile(request dnp3app.Fragment) (answer, bool) {
	objects, _ := dnp3app.Files(request.Function, request.Objects)
	if o.config.Files == nil || len(objects) != 1 {
		return answer{}, false
	}
	reply := o.config.Files.serve(request.Function, objects[0])
	if !o.quirks().FileEvents {
		return objectsOnly(reply.Append(nil)), true
	}
	o.queue(Event{Class: 1, Group: dnp3app.GroupFile, Variation: reply.Variation, verbatim: reply.Append(nil)})
	return indicating(0), true
}
