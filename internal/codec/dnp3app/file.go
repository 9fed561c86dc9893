package dnp3app

import "errors"

// The variations of group 70.
const (
	FileCommand         = 3
	FileCommandStatus   = 4
	FileTransport       = 5
	FileTransportStatus = 6
	FileDescriptor      = 7
)

// The modes of a FileCommand.
const (
	FileRead  = 1
	FileWrite = 2
)

// FileBlockOverhead is what a FileTransport and its header add to the data.
const FileBlockOverhead = 6 + 8

const lastBlock = 1 << 31

// The size of each variation without its name or data.
var fileSizes = [...]int{FileCommand: 26, FileCommandStatus: 13, FileTransport: 8, FileTransportStatus: 9, FileDescriptor: 20}

// File holds the fields of an object of group 70, of any of these variations.
type File struct {
	Variation   uint8
	Handle      uint32
	Block       uint32
	Last        bool
	Size        uint32
	MaxBlock    uint16
	RequestID   uint16
	Status      uint8
	Mode        uint16
	IsDirectory bool
	Created     int64 // milliseconds
	Permissions uint16
	Data        []byte // a name, a block, or the text of a status
}

// Append appends the object under a header of its own.
func (f File) Append(dst []byte) []byte {
	dst = Header{Group: GroupFile, Variation: f.Variation, Qualifier: SizePrefixed, Count: 1}.Append(dst)
	return f.AppendBody(le.AppendUint16(dst, uint16(fileSizes[f.Variation]+len(f.Data))))
}

// AppendBody appends the object alone, as a directory holds it.
func (f File) AppendBody(dst []byte) []byte {
	start := len(dst)
	dst = append(dst, make([]byte, fileSizes[f.Variation])...)
	b := dst[start:]
	switch f.Variation {
	case FileCommand:
		f.putName(b)
		put(b[4:], 6, uint64(f.Created))
		le.PutUint16(b[10:], f.Permissions)
		le.PutUint32(b[16:], f.Size) // behind the authentication key
		le.PutUint16(b[20:], f.Mode)
		le.PutUint16(b[22:], f.MaxBlock)
		le.PutUint16(b[24:], f.RequestID)
	case FileCommandStatus:
		le.PutUint32(b, f.Handle)
		le.PutUint32(b[4:], f.Size)
		le.PutUint16(b[8:], f.MaxBlock)
		le.PutUint16(b[10:], f.RequestID)
		b[12] = f.Status
	case FileTransport, FileTransportStatus:
		if f.Last {
			f.Block |= lastBlock
		}
		le.PutUint32(b, f.Handle)
		le.PutUint32(b[4:], f.Block)
		copy(b[8:], []byte{f.Status})
	case FileDescriptor:
		if f.putName(b); !f.IsDirectory {
			b[4] = 1
		}
		le.PutUint32(b[6:], f.Size)
		put(b[10:], 6, uint64(f.Created))
		le.PutUint16(b[16:], f.Permissions)
		le.PutUint16(b[18:], f.RequestID)
	}
	return append(dst, f.Data...)
}

func (f File) putName(b []byte) {
	le.PutUint16(b, uint16(len(b)))
	le.PutUint16(b[2:], uint16(len(f.Data)))
}

var errFileObject = errors.New("a file object is malformed")

// ParseFile reads the object at the start of b, with which the result shares
// memory, and returns its size. One that has no name takes all of b.
func ParseFile(variation uint8, b []byte) (f File, size int, err error) {
	if variation < FileCommand || variation > FileDescriptor || len(b) < fileSizes[variation] {
		return File{}, 0, errFileObject
	}
	f, size = File{Variation: variation}, len(b)
	start := fileSizes[variation]
	if variation == FileCommand || variation == FileDescriptor {
		start = int(le.Uint16(b))
		if size = start + int(le.Uint16(b[2:])); start < fileSizes[variation] || size > len(b) {
			return File{}, 0, errFileObject
		}
	}
	switch f.Data = b[start:size]; variation {
	case FileCommand:
		f.Created, f.Permissions, f.Size = uint48(b[4:]), le.Uint16(b[10:]), le.Uint32(b[16:])
		f.Mode, f.MaxBlock, f.RequestID = le.Uint16(b[20:]), le.Uint16(b[22:]), le.Uint16(b[24:])
	case FileCommandStatus:
		f.Handle, f.Size, f.MaxBlock = le.Uint32(b), le.Uint32(b[4:]), le.Uint16(b[8:])
		f.RequestID, f.Status = le.Uint16(b[10:]), b[12]
	case FileTransportStatus:
		f.Status = b[8]
		fallthrough
	case FileTransport:
		f.Handle, f.Block, f.Last = le.Uint32(b), le.Uint32(b[4:])&^lastBlock, le.Uint32(b[4:])&lastBlock != 0
	case FileDescriptor:
		f.IsDirectory, f.Size, f.Created = le.Uint16(b[4:]) == 0, le.Uint32(b[6:]), uint48(b[10:])
		f.Permissions, f.RequestID = le.Uint16(b[16:]), le.Uint16(b[18:])
	}
	return f, size, nil
}

func uint48(b []byte) int64 { return int64(le.Uint32(b)) | int64(le.Uint16(b[4:]))<<32 }

// Files returns the file objects among a fragment's objects.
func Files(function Function, objects []byte) (files []File, err error) {
	r := NewReader(function, objects)
	for r.NextHeader() {
		for o := new(Object); r.Group == GroupFile && r.Qualifier == SizePrefixed && r.NextObject(o); {
			f, _, err := ParseFile(r.Variation, o.Raw[2:])
			if err != nil {
				return files, err
			}
			files = append(files, f)
		}
	}
	if r.Err() != nil {
		return files, r.Err()
	}
	return files, nil
}
