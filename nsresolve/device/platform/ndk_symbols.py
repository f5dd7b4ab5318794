"""The public symbols of the NDK's libraries, each with the API level from which devices have it.

A key is a level, or a level with the only architectures for which it holds. Braces expand as in a shell. A symbol that
is not here may still exist: it may be private, an extension of OpenGL ES, or newer than this table.
"""

Levels = dict[int | tuple[int, str], str]

_OPENGL_ES: Levels = {
    21: """
        glActive{ShaderProgram,Texture} glAttachShader glBegin{PerfMonitorAMD,Query,TransformFeedback}
        glBind{AttribLocation,Buffer,BufferBase,BufferRange,Framebuffer,ImageTexture,ProgramPipeline,Renderbuffer}
        glBind{Sampler,Texture,TransformFeedback,VertexArray,VertexArrayOES,VertexBuffer}
        glBlend{BarrierKHR,Color,Equation,EquationSeparate,EquationSeparateiEXT,EquationiEXT,Func,FuncSeparate}
        glBlend{FuncSeparateiEXT,FunciEXT} glBlitFramebuffer glBuffer{Data,SubData} glCheckFramebufferStatus
        glClear{,Bufferfi,Bufferfv,Bufferiv,Bufferuiv,Color,Depthf,Stencil} glClientWaitSync glColor{Mask,MaskiEXT}
        glCompileShader glCompressed{TexImage2D,TexImage3D,TexImage3DOES,TexSubImage2D,TexSubImage3D,TexSubImage3DOES}
        glCopy{BufferSubData,ImageSubDataEXT,TexImage2D,TexSubImage2D,TexSubImage3D,TexSubImage3DOES}
        glCoverage{MaskNV,OperationNV} glCreate{Program,Shader,ShaderProgramv} glCullFace
        glDebug{MessageCallbackKHR,MessageControlKHR,MessageInsertKHR}
        glDelete{Buffers,FencesNV,Framebuffers,PerfMonitorsAMD,Program,ProgramPipelines,Queries,Renderbuffers}
        glDelete{Samplers,Shader,Sync,Textures,TransformFeedbacks,VertexArrays,VertexArraysOES}
        glDepth{Func,Mask,Rangef} glDetachShader glDisable{,DriverControlQCOM,VertexAttribArray} glDisableiEXT
        glDiscardFramebufferEXT glDispatch{Compute,ComputeIndirect}
        glDraw{Arrays,ArraysIndirect,ArraysInstanced,Buffers,Elements,ElementsIndirect,ElementsInstanced}
        glDrawRangeElements glEGLImageTargetRenderbufferStorageOES glEGLImageTargetTexture2DOES
        glEnable{,DriverControlQCOM,VertexAttribArray} glEnableiEXT
        glEnd{PerfMonitorAMD,Query,TilingQCOM,TransformFeedback}
        glExt{GetBufferPointervQCOM,GetBuffersQCOM,GetFramebuffersQCOM,GetProgramBinarySourceQCOM,GetProgramsQCOM}
        glExt{GetRenderbuffersQCOM,GetShadersQCOM,GetTexLevelParameterivQCOM,GetTexSubImageQCOM,GetTexturesQCOM}
        glExt{IsProgramBinaryQCOM,TexObjectStateOverrideiQCOM} glFenceSync glFinish{,FenceNV}
        glFlush{,MappedBufferRange}
        glFramebuffer{Parameteri,Renderbuffer,Texture2D,Texture2DMultisampleIMG,Texture3DOES,TextureEXT}
        glFramebufferTextureLayer glFrontFace
        glGen{Buffers,FencesNV,Framebuffers,PerfMonitorsAMD,ProgramPipelines,Queries,Renderbuffers,Samplers}
        glGen{Textures,TransformFeedbacks,VertexArrays,VertexArraysOES} glGenerateMipmap
        glGet{ActiveAttrib,ActiveUniform,ActiveUniformBlockName,ActiveUniformBlockiv,ActiveUniformsiv}
        glGet{AttachedShaders,AttribLocation,Booleanv,BufferParameteri64v,BufferParameteriv,BufferPointerv}
        glGet{BufferPointervOES,DebugMessageLogKHR,DriverControlStringQCOM,DriverControlsQCOM,Error,FenceivNV}
        glGet{Floatv,FragDataLocation,FramebufferAttachmentParameteriv,FramebufferParameteriv,Integer64i_v}
        glGet{Integer64v,Integerv,Internalformativ,Multisamplefv,ObjectLabelKHR,ObjectPtrLabelKHR}
        glGet{PerfMonitorCounterDataAMD,PerfMonitorCounterInfoAMD,PerfMonitorCounterStringAMD}
        glGet{PerfMonitorCountersAMD,PerfMonitorGroupStringAMD,PerfMonitorGroupsAMD,PointervKHR,ProgramBinary}
        glGet{ProgramBinaryOES,ProgramInfoLog,ProgramInterfaceiv,ProgramPipelineInfoLog,ProgramPipelineiv}
        glGet{ProgramResourceIndex,ProgramResourceLocation,ProgramResourceName,ProgramResourceiv,Programiv}
        glGet{QueryObjectuiv,Queryiv,RenderbufferParameteriv,SamplerParameterIivEXT,SamplerParameterIuivEXT}
        glGet{SamplerParameterfv,SamplerParameteriv,ShaderInfoLog,ShaderPrecisionFormat,ShaderSource,Shaderiv}
        glGet{String,Stringi,Synciv,TexLevelParameterfv,TexLevelParameteriv,TexParameterIivEXT}
        glGet{TexParameterIuivEXT,TexParameterfv,TexParameteriv,TransformFeedbackVarying,UniformBlockIndex}
        glGet{UniformIndices,UniformLocation,Uniformfv,Uniformiv,Uniformuiv,VertexAttribIiv,VertexAttribIuiv}
        glGet{VertexAttribPointerv,VertexAttribfv,VertexAttribiv} glGetBooleani_v glGetIntegeri_v glHint
        glInvalidate{Framebuffer,SubFramebuffer}
        glIs{Buffer,Enabled,EnablediEXT,FenceNV,Framebuffer,Program,ProgramPipeline,Query,Renderbuffer,Sampler}
        glIs{Shader,Sync,Texture,TransformFeedback,VertexArray,VertexArrayOES} glLineWidth glLinkProgram
        glMap{BufferOES,BufferRange} glMemory{Barrier,BarrierByRegion} glMinSampleShadingOES
        glMulti{DrawArraysEXT,DrawElementsEXT} glObject{LabelKHR,PtrLabelKHR} glPatchParameteriEXT
        glPauseTransformFeedback glPixelStorei glPolygonOffset glPopDebugGroupKHR glPrimitiveBoundingBoxEXT
        glProgram{Binary,BinaryOES,Parameteri,Uniform1f,Uniform1fv,Uniform1i,Uniform1iv,Uniform1ui,Uniform1uiv}
        glProgram{Uniform2f,Uniform2fv,Uniform2i,Uniform2iv,Uniform2ui,Uniform2uiv,Uniform3f,Uniform3fv,Uniform3i}
        glProgram{Uniform3iv,Uniform3ui,Uniform3uiv,Uniform4f,Uniform4fv,Uniform4i,Uniform4iv,Uniform4ui}
        glProgram{Uniform4uiv,UniformMatrix2fv,UniformMatrix2x3fv,UniformMatrix2x4fv,UniformMatrix3fv}
        glProgram{UniformMatrix3x2fv,UniformMatrix3x4fv,UniformMatrix4fv,UniformMatrix4x2fv,UniformMatrix4x3fv}
        glPushDebugGroupKHR glRead{Buffer,Pixels} glReleaseShaderCompiler
        glRenderbuffer{Storage,StorageMultisample,StorageMultisampleIMG} glResumeTransformFeedback
        glSample{Coverage,Maski}
        glSampler{ParameterIivEXT,ParameterIuivEXT,Parameterf,Parameterfv,Parameteri,Parameteriv} glScissor
        glSelectPerfMonitorCountersAMD glSetFenceNV glShader{Binary,Source} glStartTilingQCOM
        glStencil{Func,FuncSeparate,Mask,MaskSeparate,Op,OpSeparate} glTestFenceNV
        glTex{BufferEXT,BufferRangeEXT,Image2D,Image3D,Image3DOES,ParameterIivEXT,ParameterIuivEXT,Parameterf}
        glTex{Parameterfv,Parameteri,Parameteriv,Storage2D,Storage2DMultisample,Storage3D,Storage3DMultisampleOES}
        glTex{SubImage2D,SubImage3D,SubImage3DOES} glTransformFeedbackVaryings
        glUniform{1f,1fv,1i,1iv,1ui,1uiv,2f,2fv,2i,2iv,2ui,2uiv,3f,3fv,3i,3iv,3ui,3uiv,4f,4fv,4i,4iv,4ui,4uiv}
        glUniform{BlockBinding,Matrix2fv,Matrix2x3fv,Matrix2x4fv,Matrix3fv,Matrix3x2fv,Matrix3x4fv,Matrix4fv}
        glUniform{Matrix4x2fv,Matrix4x3fv} glUnmap{Buffer,BufferOES} glUse{Program,ProgramStages}
        glValidate{Program,ProgramPipeline}
        glVertex{Attrib1f,Attrib1fv,Attrib2f,Attrib2fv,Attrib3f,Attrib3fv,Attrib4f,Attrib4fv,AttribBinding}
        glVertex{AttribDivisor,AttribFormat,AttribI4i,AttribI4iv,AttribI4ui,AttribI4uiv,AttribIFormat}
        glVertex{AttribIPointer,AttribPointer,BindingDivisor} glViewport glWaitSync
    """,
    24: """
        glBlend{Barrier,EquationSeparatei,Equationi,FuncSeparatei,Funci} glColorMaski glCopyImageSubData
        glDebug{MessageCallback,MessageControl,MessageInsert} glDisablei
        glDraw{ElementsBaseVertex,ElementsInstancedBaseVertex,RangeElementsBaseVertex} glEnablei glFramebufferTexture
        glGet{DebugMessageLog,GraphicsResetStatus,ObjectLabel,ObjectPtrLabel,Pointerv,SamplerParameterIiv}
        glGet{SamplerParameterIuiv,TexParameterIiv,TexParameterIuiv} glGetn{Uniformfv,Uniformiv,Uniformuiv} glIsEnabledi
        glMinSampleShading glObject{Label,PtrLabel} glPatchParameteri glPopDebugGroup glPrimitiveBoundingBox
        glPushDebugGroup glReadnPixels glSampler{ParameterIiv,ParameterIuiv}
        glTex{Buffer,BufferRange,ParameterIiv,ParameterIuiv,Storage3DMultisample}
    """,
    28: "glBufferStorageExternalEXT glEGLImageTargetTexStorageEXT",
}
"""On devices, libGLESv2.so and libGLESv3.so have the same exports."""

SYMBOLS: dict[str, Levels] = {
    "libc.so": {
        21: """
            _Exit __FD_CLR_chk __FD_ISSET_chk __FD_SET_chk __assert __assert2 __b64_ntop __b64_pton __cmsg_nxthdr
            __ctype_get_mb_cur_max __cxa_{atexit,finalize} __dn_{comp,count_labels,skipname} __errno __fgets_chk
            __fp_{nquery,query} __fpclassify __fpclassifyd __fpclassifyf __fpclassifyl __get_h_errno __hostalias
            __isfinite __isfinitef __isfinitel __isinf __isinff __isinfl __isnan __isnanf __isnanl __isnormal
            __isnormalf __isnormall __libc_{current_sigrtmax,current_sigrtmin,init} __loc_{aton,ntoa} __memcpy_chk
            __memmove_chk __memset_chk __open_2 __openat_2
            __p_{cdname,cdnname,class,class_syms,fqname,fqnname,option,query,rcode,secstodate,time,type,type_syms}
            __progname __pthread_{cleanup_pop,cleanup_push} __putlong __putshort __read_chk __recvfrom_chk
            __res_{close,dnok,hnok,hostalias,isourserver,mailok,nameinquery,nclose,ninit,nmkquery,nquery,nquerydomain}
            __res_{nsearch,nsend,ownok,queriesmatch,querydomain,send,send_setqhook,send_setrhook} __sF
            __sched_{cpualloc,cpucount,cpufree} __snprintf_chk __sprintf_chk __stack_{chk_fail,chk_guard} __stpcpy_chk
            __stpncpy_{chk,chk2} __strcat_chk __strchr_chk __strcpy_chk __strlcat_chk __strlcpy_chk __strlen_chk
            __strncat_chk __strncpy_{chk,chk2} __strrchr_chk __sym_{ntop,ntos,ston}
            __system_{property_find,property_find_nth,property_foreach,property_get,property_read,property_serial}
            __system_property_set __umask_chk __vsnprintf_chk __vsprintf_chk _ctype_ _exit _getlong _getshort _longjmp
            _resolv_delete_cache_for_net _resolv_flush_cache_for_net _resolv_set_nameservers_for_net _setjmp _tolower
            _toupper abort abs accept accept4 access acct alarm alphasort alphasort64 android_set_abort_message
            arc4random arc4random_buf arc4random_uniform asctime asctime_r asprintf at_quick_exit atof atoi atol atoll
            basename bind bindresvport brk bsearch btowc c16rtomb c32rtomb calloc capget capset cfgetispeed cfgetospeed
            cfmakeraw cfsetispeed cfsetospeed cfsetspeed chdir chmod chown chroot clearenv clearerr clock
            clock_{getres,gettime,nanosleep,settime} clone close closedir closelog connect creat creat64 ctime ctime_r
            daemon daylight delete_module difftime dirfd dirname div dn_expand dprintf drand48 dup dup2 dup3 duplocale
            endmntent endservent endutent environ epoll_{create,create1,ctl,pwait,wait} erand48 err errx
            ether_{aton,aton_r,ntoa,ntoa_r} eventfd eventfd_{read,write} execl execle execlp execv execve execvp execvpe
            exit faccessat fallocate fallocate64 fchdir fchmod fchmodat fchown fchownat fclose fcntl fdatasync fdopen
            fdopendir feof ferror fflush ffs fgetc fgetln fgetpos fgets fgetwc fgetws fgetxattr fileno flistxattr flock
            flockfile fnmatch fopen fork fpathconf fprintf fpurge fputc fputs fputwc fputws fread free freeaddrinfo
            freelocale fremovexattr freopen fscanf fseek fseeko fsetpos fsetxattr fstat fstat64 fstatat fstatat64
            fstatfs fstatfs64 fstatvfs fstatvfs64 fsync ftell ftello ftok ftruncate ftruncate64 ftrylockfile
            fts_{children,close,open,read,set} ftw ftw64 funlockfile funopen futimens fwide fwprintf fwrite fwscanf
            gai_strerror getaddrinfo getauxval getc getc_unlocked getchar getchar_unlocked getcwd getdelim getegid
            getenv geteuid getgid getgrgid getgrnam getgrouplist getgroups gethostbyaddr gethostbyname gethostbyname2
            gethostbyname_r gethostent gethostname getitimer getline getlogin getmntent getmntent_r getnameinfo
            getnetbyaddr getnetbyname getopt getopt_{long,long_only} getpagesize getpeername getpgid getpgrp getpid
            getppid getpriority getprogname getprotobyname getprotobynumber getpt getpwnam getpwnam_r getpwuid
            getpwuid_r getresgid getresuid getrlimit getrlimit64 getrusage gets getservbyname getservbyport getservent
            getsid getsockname getsockopt gettid gettimeofday getuid getutent getwc getwchar getxattr gmtime gmtime_r
            grantpt herror hstrerror htonl htons if_{indextoname,nametoindex} imaxabs imaxdiv
            inet_{addr,aton,lnaof,makeaddr,netof,network,nsap_addr,nsap_ntoa,ntoa,ntop,pton} init_module initgroups
            initstate inotify_{add_watch,init,init1,rm_watch} insque ioctl isalnum isalnum_l isalpha isalpha_l isascii
            isatty isblank isblank_l iscntrl iscntrl_l isdigit isdigit_l isfinite isfinitef isfinitel isgraph isgraph_l
            isinf isinff isinfl islower islower_l isnan isnanf isnanl isnormal isnormalf isnormall isprint isprint_l
            ispunct ispunct_l isspace isspace_l isupper isupper_l iswalnum iswalnum_l iswalpha iswalpha_l iswblank
            iswblank_l iswcntrl iswcntrl_l iswctype iswctype_l iswdigit iswdigit_l iswgraph iswgraph_l iswlower
            iswlower_l iswprint iswprint_l iswpunct iswpunct_l iswspace iswspace_l iswupper iswupper_l iswxdigit
            iswxdigit_l isxdigit isxdigit_l jrand48 kill killpg klogctl labs lchown ldexp ldiv lfind lgetxattr link
            linkat listen listxattr llabs lldiv llistxattr localeconv localtime localtime_r longjmp lrand48 lremovexattr
            lsearch lseek lseek64 lsetxattr lstat lstat64 madvise mallinfo malloc malloc_usable_size mbrlen mbrtoc16
            mbrtoc32 mbrtowc mbsinit mbsnrtowcs mbsrtowcs mbstowcs mbtowc memalign memccpy memchr memcmp memcpy memmem
            memmove memrchr memset mincore mkdir mkdirat mkdtemp mkfifo mknod mknodat mkstemp mkstemp64 mkstemps mktemp
            mktime mlock mlockall mmap mmap64 mount mprotect mrand48 mremap msync munlock munlockall munmap nanosleep
            newlocale nftw nftw64 nice nrand48 nsdispatch ntohl ntohs open open64 openat openat64 opendir openlog optarg
            opterr optind optopt optreset pathconf pause pclose perror personality pipe pipe2 poll popen
            posix_{fadvise,fadvise64,fallocate,fallocate64,memalign,openpt} ppoll prctl pread pread64 printf prlimit64
            pselect psiginfo psignal
            pthread_{atfork,attr_destroy,attr_getdetachstate,attr_getguardsize,attr_getschedparam,attr_getschedpolicy}
            pthread_{attr_getscope,attr_getstack,attr_getstacksize,attr_init,attr_setdetachstate,attr_setguardsize}
            pthread_{attr_setschedparam,attr_setschedpolicy,attr_setscope,attr_setstack,attr_setstacksize}
            pthread_{cond_broadcast,cond_destroy,cond_init,cond_signal,cond_timedwait,cond_wait,condattr_destroy}
            pthread_{condattr_getclock,condattr_getpshared,condattr_init,condattr_setclock,condattr_setpshared,create}
            pthread_{detach,equal,exit,getattr_np,getcpuclockid,getschedparam,getspecific,gettid_np,join,key_create}
            pthread_{key_delete,kill,mutex_destroy,mutex_init,mutex_lock,mutex_timedlock,mutex_trylock,mutex_unlock}
            pthread_{mutexattr_destroy,mutexattr_getpshared,mutexattr_gettype,mutexattr_init,mutexattr_setpshared}
            pthread_{mutexattr_settype,once,rwlock_destroy,rwlock_init,rwlock_rdlock,rwlock_timedrdlock}
            pthread_{rwlock_timedwrlock,rwlock_tryrdlock,rwlock_trywrlock,rwlock_unlock,rwlock_wrlock}
            pthread_{rwlockattr_destroy,rwlockattr_getpshared,rwlockattr_init,rwlockattr_setpshared,self,setname_np}
            pthread_{setschedparam,setspecific,sigmask} ptrace ptsname ptsname_r putc putc_unlocked putchar
            putchar_unlocked putenv puts pututline putwc putwchar pwrite pwrite64 qsort quick_exit raise rand rand_r
            random read readahead readdir readdir64 readdir64_r readdir_r readlink readlinkat readv realloc realpath
            reboot recv recvfrom recvmmsg recvmsg regcomp regerror regexec regfree remove removexattr remque rename
            renameat res_{init,mkquery,query,search} rewind rewinddir rmdir sbrk scandir scandir64 scanf
            sched_{get_priority_max,get_priority_min,getaffinity,getcpu,getparam,getscheduler,rr_get_interval}
            sched_{setaffinity,setparam,setscheduler,yield} seed48 select
            sem_{close,destroy,getvalue,init,open,post,timedwait,trywait,unlink,wait} send sendfile sendfile64 sendmmsg
            sendmsg sendto setbuf setbuffer setegid setenv seteuid setfsgid setfsuid setgid setgroups setitimer setjmp
            setlinebuf setlocale setlogmask setmntent setns setpgid setpgrp setpriority setprogname setregid setresgid
            setresuid setreuid setrlimit setrlimit64 setservent setsid setsockopt setstate settimeofday setuid setutent
            setvbuf setxattr shutdown sigaction sigaddset sigaltstack sigdelset sigemptyset sigfillset siginterrupt
            sigismember siglongjmp signal signalfd sigpending sigprocmask sigsetjmp sigsuspend sigwait sleep snprintf
            socket socketpair splice sprintf srand srand48 srandom sscanf stat stat64 statfs statfs64 statvfs statvfs64
            stpcpy stpncpy strcasecmp strcasestr strcat strchr strcmp strcoll strcoll_l strcpy strcspn strdup strerror
            strerror_r strftime strftime_l strlcat strlcpy strlen strncasecmp strncat strncmp strncpy strndup strnlen
            strpbrk strptime strrchr strsep strsignal strspn strstr strtod strtof strtoimax strtok strtok_r strtol
            strtold strtold_l strtoll strtoll_l strtoul strtoull strtoull_l strtoumax strxfrm strxfrm_l swapoff swapon
            swprintf swscanf symlink symlinkat sync sys_{siglist,signame} syscall sysconf sysinfo syslog system tcdrain
            tcflow tcflush tcgetattr tcgetpgrp tcgetsid tcsendbreak tcsetattr tcsetpgrp tdelete tdestroy tee tempnam
            tfind tgkill time timegm timelocal timer_{create,delete,getoverrun,gettime,settime}
            timerfd_{create,gettime,settime} times timezone tmpfile tmpnam toascii tolower tolower_l toupper toupper_l
            towlower towlower_l towupper towupper_l truncate truncate64 tsearch ttyname ttyname_r twalk tzname tzset
            umask umount umount2 uname ungetc ungetwc unlink unlinkat unlockpt unsetenv unshare uselocale usleep utime
            utimensat utimes utmpname vasprintf vdprintf verr verrx vfork vfprintf vfscanf vfwprintf vfwscanf vmsplice
            vprintf vscanf vsnprintf vsprintf vsscanf vswprintf vswscanf vsyslog vwarn vwarnx vwprintf vwscanf wait
            wait4 waitid waitpid warn warnx wcpcpy wcpncpy wcrtomb wcscasecmp wcscat wcschr wcscmp wcscoll wcscoll_l
            wcscpy wcscspn wcsdup wcsftime wcslcat wcslcpy wcslen wcsncasecmp wcsncat wcsncmp wcsncpy wcsnlen wcsnrtombs
            wcspbrk wcsrchr wcsrtombs wcsspn wcsstr wcstod wcstof wcstoimax wcstok wcstol wcstold wcstold_l wcstoll
            wcstoll_l wcstombs wcstoul wcstoull wcstoull_l wcstoumax wcswidth wcsxfrm wcsxfrm_l wctob wctomb wctype
            wctype_l wcwidth wmemchr wmemcmp wmemcpy wmemmove wmemset wprintf write writev wscanf
        """,
        (21, "arm"): """
            __aeabi_{atexit,memclr,memclr4,memclr8,memcpy,memcpy4,memcpy8,memmove,memmove4,memmove8,memset,memset4}
            __aeabi_memset8 __atomic_{cmpxchg,dec,inc,swap} __gnu_Unwind_Find_exidx cacheflush
        """,
        (21, "arm arm64 x86 x86_64"): "sigblock sigsetmask",
        (21, "arm x86"): """
            __connect __epoll_pwait __exit __fcntl64 __fstatfs64 __getcpu __getcwd __getpid __getpriority __ioctl
            __isthreaded __llseek __mmap2 __openat __ppoll __pselect6 __ptrace __reboot
            __rt_{sigaction,sigpending,sigprocmask,sigsuspend,sigtimedwait} __sched_getaffinity __set_tid_address
            __sigaction __socket __statfs64 __timer_{create,delete,getoverrun,gettime,settime} __waitid _tolower_tab_
            _toupper_tab_ asctime64 asctime64_r basename_r bsd_signal ctime64 ctime64_r dirname_r fdprintf gmtime64
            gmtime64_r localtime64 localtime64_r mktime64
            pthread_{cond_timedwait_monotonic,cond_timedwait_monotonic_np,cond_timedwait_relative_np,cond_timeout_np}
            pthread_mutex_lock_timeout_np putw pvalloc timegm64 timelocal64 valloc vfdprintf
        """,
        (21, "arm64 riscv64 x86_64"): "prlimit",
        (21, "x86"): "__fadvise64 __set_thread_area",
        (22, "arm x86"): """
            __ns_{format_ttl,get16,get32,initparse,makecanon,msg_getflag,name_compress,name_ntol,name_ntop,name_pack}
            __ns_{name_pton,name_rollback,name_skip,name_uncompress,name_unpack,parserr,put16,put32,samename,skiprr}
            __ns_{sprintrr,sprintrrf}
        """,
        (22, "arm64 riscv64 x86_64"): """
            ns_{format_ttl,get16,get32,initparse,makecanon,msg_getflag,name_compress,name_ntol,name_ntop,name_pack}
            ns_{name_pton,name_rollback,name_skip,name_uncompress,name_unpack,parserr,put16,put32,samename,skiprr}
            ns_{sprintrr,sprintrrf}
        """,
        23: """
            __cxa_thread_atexit_impl __fbufsize __flbf __fpending __fpurge __freadable __fsetlocking __fwritable
            __gnu_{basename,strerror_r} __memchr_chk __memrchr_chk __poll_chk __ppoll_chk __pread64_chk __pread_chk
            __readlink_chk __readlinkat_chk __register_atfork __system_property_area_serial _flushlbf clearerr_unlocked
            clock_getcpuclockid error error_{at_line,message_count,one_per_line,print_progname} feof_unlocked
            ferror_unlocked fmemopen forkpty get_{avphys_pages,nprocs,nprocs_conf,phys_pages} gethostbyaddr_r
            gethostbyname2_r lcong48 login_tty malloc_info mempcpy mkfifoat mkostemp mkostemp64 mkostemps mkostemps64
            mkstemps64 open_{memstream,wmemstream} openpty posix_madvise process_{vm_readv,vm_writev}
            pthread_{rwlockattr_getkind_np,rwlockattr_setkind_np} seekdir sethostname sigqueue sigtimedwait sigwaitinfo
            stderr stdin stdout strcasecmp_l strerror_l strncasecmp_l telldir wcscasecmp_l wcsncasecmp_l wmempcpy
        """,
        24: """
            __fread_chk __fwrite_chk __getcwd_chk __pwrite64_chk __pwrite_chk __write_chk adjtimex clock_adjtime
            fgetpos64 fileno_unlocked fopen64 freeifaddrs freopen64 fseeko64 fsetpos64 ftello64 funopen64 getgrgid_r
            getgrnam_r getifaddrs if_{freenameindex,nameindex} in6addr_any in6addr_loopback lockf lockf64 preadv
            preadv64 pthread_{barrier_destroy,barrier_init,barrier_wait,barrierattr_destroy,barrierattr_getpshared}
            pthread_{barrierattr_init,barrierattr_setpshared,spin_destroy,spin_init,spin_lock,spin_trylock}
            pthread_spin_unlock pwritev pwritev64 scandirat scandirat64 strchrnul tmpfile64
        """,
        (24, "arm x86"): "prlimit",
        26: """
            __sendto_chk __system_{property_read_callback,property_wait} catclose catgets catopen ctermid endgrent
            endpwent futimes futimesat getdomainname getgrent getpwent getsubopt hasmntopt lutimes mallopt mblen msgctl
            msgget msgrcv msgsnd nl_{langinfo,langinfo_l} pthread_getname_np quotactl semctl semget semop semtimedop
            setdomainname setgrent setpwent shmat shmctl shmdt shmget sighold sigignore sigpause sigrelse sigset
            strtod_l strtof_l strtol_l strtoul_l sync_file_range towctrans towctrans_l wctrans wctrans_l
        """,
        28: """
            __freading __free_hook __fseterr __fwriting __malloc_hook __memalign_hook __ppoll64_chk __realloc_hook
            aligned_alloc endhostent endnetent endprotoent epoll_pwait64 fexecve fflush_unlocked fgetc_unlocked
            fgets_unlocked fputc_unlocked fputs_unlocked fread_unlocked fwrite_unlocked getentropy getlogin_r getnetent
            getprotoent getrandom glob globfree hcreate hcreate_r hdestroy hdestroy_r hsearch hsearch_r iconv
            iconv_{close,open}
            posix_{spawn,spawn_file_actions_addclose,spawn_file_actions_adddup2,spawn_file_actions_addopen}
            posix_{spawn_file_actions_destroy,spawn_file_actions_init,spawnattr_destroy,spawnattr_getflags}
            posix_{spawnattr_getpgroup,spawnattr_getschedparam,spawnattr_getschedpolicy,spawnattr_getsigdefault}
            posix_{spawnattr_getsigdefault64,spawnattr_getsigmask,spawnattr_getsigmask64,spawnattr_init}
            posix_{spawnattr_setflags,spawnattr_setpgroup,spawnattr_setschedparam,spawnattr_setschedpolicy}
            posix_{spawnattr_setsigdefault,spawnattr_setsigdefault64,spawnattr_setsigmask,spawnattr_setsigmask64}
            posix_spawnp ppoll64 pselect64
            pthread_{attr_getinheritsched,attr_setinheritsched,mutex_timedlock_monotonic_np,mutexattr_getprotocol}
            pthread_{mutexattr_setprotocol,rwlock_timedrdlock_monotonic_np,rwlock_timedwrlock_monotonic_np}
            pthread_{setschedprio,sigmask64} sem_timedwait_monotonic_np sethostent setnetent setprotoent sigaction64
            sigaddset64 sigdelset64 sigemptyset64 sigfillset64 sigismember64 signalfd64 sigpending64 sigprocmask64
            sigsuspend64 sigtimedwait64 sigwait64 sigwaitinfo64 strptime_l swab syncfs wcsftime_l wcstod_l wcstof_l
            wcstol_l wcstoul_l
        """,
        (28, "arm64 riscv64 x86_64"): "pthread_cond_timedwait_monotonic_np",
        29: """
            __res_randomid
            android_{fdsan_close_with_tag,fdsan_create_owner_tag,fdsan_exchange_owner_tag,fdsan_get_error_level}
            android_{fdsan_get_owner_tag,fdsan_get_tag_type,fdsan_get_tag_value,fdsan_set_error_level}
            android_get_device_api_level getloadavg pthread_sigqueue reallocarray timespec_get
        """,
        (29, "arm"): "__aeabi_read_tp",
        (29, "arm riscv64 x86_64"): "__tls_get_addr",
        (29, "x86"): "___tls_get_addr",
        30: """
            __mempcpy_chk call_once cnd_{broadcast,destroy,init,signal,timedwait,wait} memfd_create mlock2
            mtx_{destroy,init,lock,timedlock,trylock,unlock}
            pthread_{cond_clockwait,mutex_clocklock,rwlock_clockrdlock,rwlock_clockwrlock} renameat2 sem_clockwait statx
            thrd_{create,current,detach,equal,exit,join,sleep,yield} tss_{create,delete,get,set}
        """,
        (30, "arm64"): "__tls_get_addr",
        (30, "arm64 riscv64 x86 x86_64"): """
            _Unwind_Backtrace _Unwind_DeleteException _Unwind_FindEnclosingFunction _Unwind_Find_FDE _Unwind_GetCFA
            _Unwind_GetDataRelBase _Unwind_GetGR _Unwind_GetIP _Unwind_GetIPInfo _Unwind_GetLanguageSpecificData
            _Unwind_GetRegionStart _Unwind_GetTextRelBase _Unwind_RaiseException _Unwind_Resume
            _Unwind_Resume_or_Rethrow _Unwind_SetGR _Unwind_SetIP
        """,
        (30, "arm64 x86 x86_64"): "_Unwind_ForcedUnwind __deregister_frame __register_frame",
        31: """
            __libc_{get_static_tls_bounds,iterate_dynamic_tls,register_dynamic_tls_listeners}
            __libc_register_thread_exit_callback android_reset_stack_guards ffsl ffsll pidfd_{getfd,open,send_signal}
            process_madvise
        """,
        33: "backtrace backtrace_{symbols,symbols_fd} preadv2 preadv64v2 pwritev2 pwritev64v2",
        34: """
            __freadahead close_range copy_file_range memset_explicit
            posix_{spawn_file_actions_addchdir_np,spawn_file_actions_addfchdir_np}
        """,
        35: """
            _Fork android_{crash_detail_register,crash_detail_replace_data,crash_detail_replace_name}
            android_crash_detail_unregister epoll_{pwait2,pwait2_64} localtime_rz mbsrtowcs_l mktime_z strerrorname_np
            tcgetwinsize tcsetwinsize timespec_getres tzalloc tzfree wcsrtombs_l
        """,
        (35, "riscv64"): "__riscv_{flush_icache,hwprobe}",
        36: "lchmod mseal pthread_{getaffinity_np,setaffinity_np} qsort_r sig2str str2sig",
    },
    "libdl.so": {
        21: "android_dlopen_ext dl_iterate_phdr dladdr dlclose dlerror dlopen dlsym",
        (21, "arm"): "dl_unwind_find_exidx",
        24: "android_get_application_target_sdk_version dlvsym",
        26: "__cfi_{slowpath,slowpath_diag}",
        27: "__cfi_shadow_size",
    },
    "libm.so": {
        21: """
            __fe_dfl_env __signbit __signbitf __signbitl acos acosf acosh acoshf acoshl acosl asin asinf asinh asinhf
            asinhl asinl atan atan2 atan2f atan2l atanf atanh atanhf atanhl atanl cbrt cbrtf cbrtl ceil ceilf ceill
            copysign copysignf copysignl cos cosf cosh coshf coshl cosl drem dremf erf erfc erfcf erfcl erff erfl exp
            exp2 exp2f exp2l expf expl expm1 expm1f expm1l fabs fabsf fabsl fdim fdimf fdiml feclearexcept
            fedisableexcept feenableexcept fegetenv fegetexcept fegetexceptflag fegetround feholdexcept feraiseexcept
            fesetenv fesetexceptflag fesetround fetestexcept feupdateenv finite finitef floor floorf floorl fma fmaf
            fmal fmax fmaxf fmaxl fmin fminf fminl fmod fmodf fmodl frexp frexpf frexpl gamma gamma_r gammaf gammaf_r
            hypot hypotf hypotl ilogb ilogbf ilogbl j0 j0f j1 j1f jn jnf ldexpf ldexpl lgamma lgamma_r lgammaf lgammaf_r
            lgammal llrint llrintf llrintl llround llroundf llroundl log log10 log10f log10l log1p log1pf log1pl log2
            log2f log2l logb logbf logbl logf logl lrint lrintf lrintl lround lroundf lroundl modf modff modfl nan nanf
            nanl nearbyint nearbyintf nearbyintl nextafter nextafterf nextafterl nexttoward nexttowardf nexttowardl pow
            powf powl remainder remainderf remainderl remquo remquof remquol rint rintf rintl round roundf roundl scalb
            scalbf scalbln scalblnf scalblnl scalbn scalbnf scalbnl signgam significand significandf significandl sin
            sincos sincosf sincosl sinf sinh sinhf sinhl sinl sqrt sqrtf sqrtl tan tanf tanh tanhf tanhl tanl tgamma
            tgammaf tgammal trunc truncf truncl y0 y0f y1 y1f yn ynf
        """,
        (21, "arm riscv64 x86"): "cabsl cprojl csqrtl",
        23: """
            cabs cabsf cacos cacosf cacosh cacoshf carg cargf cargl casin casinf casinh casinhf catan catanf catanh
            catanhf ccos ccosf ccosh ccoshf cexp cexpf cimag cimagf cimagl conj conjf conjl cproj cprojf creal crealf
            creall csin csinf csinh csinhf csqrt csqrtf ctan ctanf ctanh ctanhf lgammal_r
        """,
        (23, "arm64 x86_64"): "cabsl cprojl csqrtl",
        26: """
            cacoshl cacosl casinhl casinl catanhl catanl ccoshl ccosl cexpl clog clogf clogl cpow cpowf cpowl csinhl
            csinl ctanhl ctanl
        """,
    },
    "libaaudio.so": {
        26: """
            AAudioStreamBuilder_{delete,openStream,setBufferCapacityInFrames,setChannelCount,setDataCallback}
            AAudioStreamBuilder_{setDeviceId,setDirection,setErrorCallback,setFormat,setFramesPerDataCallback}
            AAudioStreamBuilder_{setPerformanceMode,setSampleRate,setSamplesPerFrame,setSharingMode}
            AAudioStream_{close,getBufferCapacityInFrames,getBufferSizeInFrames,getChannelCount,getDeviceId}
            AAudioStream_{getDirection,getFormat,getFramesPerBurst,getFramesPerDataCallback,getFramesRead}
            AAudioStream_{getFramesWritten,getPerformanceMode,getSampleRate,getSamplesPerFrame,getSharingMode}
            AAudioStream_{getState,getTimestamp,getXRunCount,isMMapUsed,read,requestFlush,requestPause,requestStart}
            AAudioStream_{requestStop,setBufferSizeInFrames,waitForStateChange,write}
            AAudio_{convertResultToText,convertStreamStateToText,createStreamBuilder,getMMapPolicy,setMMapPolicy}
        """,
        28: """
            AAudioStreamBuilder_{setContentType,setInputPreset,setSessionId,setUsage}
            AAudioStream_{getContentType,getInputPreset,getSessionId,getUsage}
        """,
        29: "AAudioStreamBuilder_setAllowedCapturePolicy AAudioStream_getAllowedCapturePolicy",
        30: "AAudioStreamBuilder_setPrivacySensitive AAudioStream_{isPrivacySensitive,release}",
        31: "AAudioStreamBuilder_{setAttributionTag,setPackageName}",
        32: """
            AAudioStreamBuilder_{setChannelMask,setIsContentSpatialized,setSpatializationBehavior}
            AAudioStream_{getChannelMask,getSpatializationBehavior,isContentSpatialized}
        """,
        34: "AAudioStream_{getHardwareChannelCount,getHardwareFormat,getHardwareSampleRate}",
    },
    "libamidi.so": {
        29: """
            AMidiDevice_{fromJava,getNumInputPorts,getNumOutputPorts,getType,release}
            AMidiInputPort_{close,open,send,sendFlush,sendWithTimestamp} AMidiOutputPort_{close,open,receive}
        """,
        33: "AMidiDevice_getDefaultProtocol",
    },
    "libandroid.so": {
        21: """
            AAssetDir_{close,getNextFileName,rewind} AAssetManager_{fromJava,open,openDir}
            AAsset_{close,getBuffer,getLength,getLength64,getRemainingLength,getRemainingLength64,isAllocated}
            AAsset_{openFileDescriptor,openFileDescriptor64,read,seek,seek64}
            AConfiguration_{copy,delete,diff,fromAssetManager,getCountry,getDensity,getKeyboard,getKeysHidden}
            AConfiguration_{getLanguage,getLayoutDirection,getMcc,getMnc,getNavHidden,getNavigation,getOrientation}
            AConfiguration_{getScreenHeightDp,getScreenLong,getScreenSize,getScreenWidthDp,getSdkVersion}
            AConfiguration_{getSmallestScreenWidthDp,getTouchscreen,getUiModeNight,getUiModeType,isBetterThan,match}
            AConfiguration_{new,setCountry,setDensity,setKeyboard,setKeysHidden,setLanguage,setLayoutDirection,setMcc}
            AConfiguration_{setMnc,setNavHidden,setNavigation,setOrientation,setScreenHeightDp,setScreenLong}
            AConfiguration_{setScreenSize,setScreenWidthDp,setSdkVersion,setSmallestScreenWidthDp,setTouchscreen}
            AConfiguration_{setUiModeNight,setUiModeType} AInputEvent_{getDeviceId,getSource,getType}
            AInputQueue_{attachLooper,detachLooper,finishEvent,getEvent,hasEvents,preDispatchEvent}
            AKeyEvent_{getAction,getDownTime,getEventTime,getFlags,getKeyCode,getMetaState,getRepeatCount,getScanCode}
            ALooper_{acquire,addFd,forThread,pollAll,pollOnce,prepare,release,removeFd,wake}
            AMotionEvent_{getAction,getAxisValue,getButtonState,getDownTime,getEdgeFlags,getEventTime,getFlags}
            AMotionEvent_{getHistoricalAxisValue,getHistoricalEventTime,getHistoricalOrientation}
            AMotionEvent_{getHistoricalPressure,getHistoricalRawX,getHistoricalRawY,getHistoricalSize}
            AMotionEvent_{getHistoricalToolMajor,getHistoricalToolMinor,getHistoricalTouchMajor}
            AMotionEvent_{getHistoricalTouchMinor,getHistoricalX,getHistoricalY,getHistorySize,getMetaState}
            AMotionEvent_{getOrientation,getPointerCount,getPointerId,getPressure,getRawX,getRawY,getSize}
            AMotionEvent_{getToolMajor,getToolMinor,getToolType,getTouchMajor,getTouchMinor,getX,getXOffset}
            AMotionEvent_{getXPrecision,getY,getYOffset,getYPrecision}
            ANativeActivity_{finish,hideSoftInput,setWindowFlags,setWindowFormat,showSoftInput}
            ANativeWindow_{acquire,fromSurface,getFormat,getHeight,getWidth,lock,release,setBuffersGeometry}
            ANativeWindow_unlockAndPost AObbInfo_{delete,getFlags,getPackageName,getVersion} AObbScanner_getObbInfo
            ASensorEventQueue_{disableSensor,enableSensor,getEvents,hasEvents,setEventRate}
            ASensorManager_{createEventQueue,destroyEventQueue,getDefaultSensor,getDefaultSensorEx,getInstance}
            ASensorManager_getSensorList
            ASensor_{getFifoMaxEventCount,getFifoReservedEventCount,getMinDelay,getName,getReportingMode}
            ASensor_{getResolution,getStringType,getType,getVendor,isWakeUpSensor}
            AStorageManager_{delete,getMountedObbPath,isObbMounted,mountObb,new,unmountObb}
        """,
        23: """
            ATrace_{beginSection,endSection,isEnabled} android_{getaddrinfofornetwork,setprocnetwork,setsocknetwork}
        """,
        24: "AChoreographer_{getInstance,postFrameCallback,postFrameCallbackDelayed}",
        26: """
            AHardwareBuffer_{acquire,allocate,describe,fromHardwareBuffer,lock,recvHandleFromUnixSocket,release}
            AHardwareBuffer_{sendHandleToUnixSocket,toHardwareBuffer,unlock} ANativeWindow_toSurface
            ASensorEventQueue_registerSensor
            ASensorManager_{configureDirectReport,createHardwareBufferDirectChannel,createSharedMemoryDirectChannel}
            ASensorManager_{destroyDirectChannel,getInstanceForPackage}
            ASensor_{getHighestDirectReportRateLevel,isDirectChannelTypeSupported}
            ASharedMemory_{create,getSize,setProt}
        """,
        27: "ASharedMemory_dupFromJava",
        28: """
            ASurfaceTexture_{acquireANativeWindow,attachToGLContext,detachFromGLContext,fromSurfaceTexture}
            ASurfaceTexture_{getTimestamp,getTransformMatrix,release,updateTexImage}
        """,
        29: """
            AChoreographer_{postFrameCallback64,postFrameCallbackDelayed64}
            AFontMatcher_{create,destroy,match,setFamilyVariant,setLocales,setStyle}
            AFont_{close,getAxisCount,getAxisTag,getAxisValue,getCollectionIndex,getFontFilePath,getLocale,getWeight}
            AFont_isItalic AHardwareBuffer_{isSupported,lockAndGetInfo,lockPlanes}
            ASensorEventQueue_requestAdditionalInfoEvents ASensor_getHandle
            ASurfaceControl_{create,createFromWindow,release}
            ASurfaceTransactionStats_{getASurfaceControls,getAcquireTime,getLatchTime,getPresentFenceFd}
            ASurfaceTransactionStats_{getPreviousReleaseFenceFd,releaseASurfaceControls}
            ASurfaceTransaction_{apply,create,delete,reparent,setBuffer,setBufferAlpha,setBufferDataSpace}
            ASurfaceTransaction_{setBufferTransparency,setColor,setDamageRegion,setDesiredPresentTime,setGeometry}
            ASurfaceTransaction_{setHdrMetadata_cta861_3,setHdrMetadata_smpte2086,setOnComplete,setVisibility}
            ASurfaceTransaction_setZOrder ASystemFontIterator_{close,next,open}
            ATrace_{beginAsyncSection,endAsyncSection,setCounter} android_{res_cancel,res_nquery,res_nresult,res_nsend}
        """,
        30: """
            AChoreographer_{registerRefreshRateCallback,unregisterRefreshRateCallback} AConfiguration_getScreenRound
            ASurfaceTransaction_setFrameRate
            AThermal_{acquireManager,getCurrentThermalStatus,registerThermalStatusListener,releaseManager}
            AThermal_unregisterThermalStatusListener
        """,
        31: """
            AHardwareBuffer_getId AInputEvent_release AKeyEvent_fromJava AMotionEvent_fromJava
            APerformanceHint_{closeSession,createSession,getManager,getPreferredUpdateRateNanos}
            APerformanceHint_{reportActualWorkDuration,updateTargetWorkDuration} APermissionManager_checkPermission
            ASurfaceControlStats_{getAcquireTime,getFrameNumber}
            ASurfaceControl_{acquire,registerSurfaceStatsListener,unregisterSurfaceStatsListener}
            ASurfaceTransaction_{setBufferTransform,setCrop,setEnableBackPressure,setFrameRateWithChangeStrategy}
            ASurfaceTransaction_{setOnCommit,setPosition,setScale} AThermal_getThermalHeadroom
            android_{getprocdns,getprocnetwork,setprocdns}
        """,
        33: """
            AChoreographerFrameCallbackData_{getFrameTimeNanos,getFrameTimelineDeadlineNanos}
            AChoreographerFrameCallbackData_{getFrameTimelineExpectedPresentationTimeNanos,getFrameTimelineVsyncId}
            AChoreographerFrameCallbackData_{getFrameTimelinesLength,getPreferredFrameTimelineIndex}
            AChoreographer_postVsyncCallback AInputQueue_fromJava AMotionEvent_{getActionButton,getClassification}
            ASensorManager_getDynamicSensorList ASurfaceTransaction_setFrameTimeline
            android_{tag_socket,tag_socket_with_uid,untag_socket}
        """,
        34: """
            AConfiguration_{getGrammaticalGender,setGrammaticalGender} APerformanceHint_setThreads
            ASurfaceControl_fromJava ASurfaceTransaction_{clearFrameRate,fromJava,setExtendedRangeBrightness}
        """,
        35: """
            AInputEvent_toJava AInputReceiverCallbacks_{create,release,setKeyEventCallback,setMotionEventCallback}
            AInputReceiver_{createBatchedInputReceiver,createUnbatchedInputReceiver,getInputTransferToken,release}
            AInputTransferToken_{fromJava,release,toJava}
            APerformanceHint_{reportActualWorkDuration2,setPreferPowerEfficiency}
            ASurfaceTransaction_setDesiredHdrHeadroom AThermal_getThermalHeadroomThresholds
            AWorkDuration_{create,release,setActualCpuDurationNanos,setActualGpuDurationNanos}
            AWorkDuration_{setActualTotalDurationNanos,setWorkPeriodStartTimestampNanos}
        """,
        36: """
            ACpuHeadroomParams_{create,destroy,getCalculationType,getCalculationWindowMillis,setCalculationType}
            ACpuHeadroomParams_{setCalculationWindowMillis,setTids}
            ADisplayLutsEntry_{createEntry,destroy,getBuffer,getDimension,getSamplingKey,getSize}
            ADisplayLuts_{create,destroy,setEntries}
            AGpuHeadroomParams_{create,destroy,getCalculationType,getCalculationWindowMillis,setCalculationType}
            AGpuHeadroomParams_setCalculationWindowMillis
            APerformanceHint_{borrowSessionFromJava,createSessionUsingConfig,getMaxGraphicsPipelineThreadsCount}
            APerformanceHint_{isFeatureSupported,notifyWorkloadIncrease,notifyWorkloadReset,notifyWorkloadSpike}
            APerformanceHint_setNativeSurfaces
            ASessionCreationConfig_{create,release,setGraphicsPipeline,setNativeSurfaces,setPreferPowerEfficiency}
            ASessionCreationConfig_{setTargetWorkDurationNanos,setTids,setUseAutoTiming}
            ASurfaceTransaction_{setBufferWithRelease,setLuts}
            ASystemHealth_{getCpuHeadroom,getCpuHeadroomCalculationWindowRange,getCpuHeadroomMinIntervalMillis}
            ASystemHealth_{getGpuHeadroom,getGpuHeadroomCalculationWindowRange,getGpuHeadroomMinIntervalMillis}
            ASystemHealth_getMaxCpuHeadroomTidsSize
            AThermal_{registerThermalHeadroomListener,unregisterThermalHeadroomListener}
        """,
        37: """
            ANativeService_{setOnBindCallback,setOnDestroyCallback,setOnRebindCallback,setOnTrimMemoryCallback}
            ANativeService_setOnUnbindCallback ANpuBuffer_{free,loadAsync,map,setPriority,unmap}
            ANpuManager_{AllocRequest_create,AllocRequest_free,AllocRequest_setBufferPriority}
            ANpuManager_{AllocRequest_setBufferType,AllocRequest_setCookie,AllocRequest_setDeviceNumber}
            ANpuManager_{AllocRequest_setFileSegmentToLoad,AllocRequest_setOnAlloc,AllocRequest_setOnPreempt}
            ANpuManager_{AllocRequest_setProtectionFlags,AllocRequest_setSize,allocAsync,isSupported}
            android_getnetworkblockedreason
        """,
    },
    "libbinder_ndk.so": {
        29: """
            AIBinder_{Class_define,Class_setOnDump,DeathRecipient_delete,DeathRecipient_new,Weak_delete,Weak_new}
            AIBinder_{Weak_promote,associateClass,debugGetRefCount,decStrong,dump,fromJavaBinder,getCallingPid}
            AIBinder_{getCallingUid,getClass,getUserData,incStrong,isAlive,isRemote,linkToDeath,new,ping}
            AIBinder_{prepareTransaction,toJavaBinder,transact,unlinkToDeath}
            AParcel_{delete,getDataPosition,readBool,readBoolArray,readByte,readByteArray,readChar,readCharArray}
            AParcel_{readDouble,readDoubleArray,readFloat,readFloatArray,readInt32,readInt32Array,readInt64}
            AParcel_{readInt64Array,readParcelFileDescriptor,readParcelableArray,readStatusHeader,readString}
            AParcel_{readStringArray,readStrongBinder,readUint32,readUint32Array,readUint64,readUint64Array}
            AParcel_{setDataPosition,writeBool,writeBoolArray,writeByte,writeByteArray,writeChar,writeCharArray}
            AParcel_{writeDouble,writeDoubleArray,writeFloat,writeFloatArray,writeInt32,writeInt32Array,writeInt64}
            AParcel_{writeInt64Array,writeParcelFileDescriptor,writeParcelableArray,writeStatusHeader,writeString}
            AParcel_{writeStringArray,writeStrongBinder,writeUint32,writeUint32Array,writeUint64,writeUint64Array}
            AStatus_{delete,fromExceptionCode,fromExceptionCodeWithMessage,fromServiceSpecificError}
            AStatus_{fromServiceSpecificErrorWithMessage,fromStatus,getExceptionCode,getMessage}
            AStatus_{getServiceSpecificError,getStatus,isOk,newOk}
        """,
        30: "AIBinder_{getExtension,setExtension} AParcel_fromJavaParcel AStatus_{deleteDescription,getDescription}",
        31: "AIBinder_{Class_getDescriptor,Weak_clone,Weak_lt,lt} AParcel_{appendFrom,create,getDataSize,reset}",
        33: """
            AIBinder_{Class_disableInterfaceTokenHeader,DeathRecipient_setOnUnlinked,isHandlingTransaction}
            AParcel_{marshal,unmarshal}
        """,
        35: """
            APersistableBundle_{delete,dup,erase,getBoolean,getBooleanKeys,getBooleanVector,getBooleanVectorKeys}
            APersistableBundle_{getDouble,getDoubleKeys,getDoubleVector,getDoubleVectorKeys,getInt,getIntKeys}
            APersistableBundle_{getIntVector,getIntVectorKeys,getLong,getLongKeys,getLongVector,getLongVectorKeys}
            APersistableBundle_{getPersistableBundle,getPersistableBundleKeys,getString,getStringKeys,getStringVector}
            APersistableBundle_{getStringVectorKeys,isEqual,new,putBoolean,putBooleanVector,putDouble,putDoubleVector}
            APersistableBundle_{putInt,putIntVector,putLong,putLongVector,putPersistableBundle,putString}
            APersistableBundle_{putStringVector,readFromParcel,size,writeToParcel}
        """,
    },
    "libcamera2ndk.so": {
        24: """
            ACameraCaptureSession_{abortCaptures,capture,close,getDevice,setRepeatingRequest,stopRepeating}
            ACameraDevice_{close,createCaptureRequest,createCaptureSession,getId}
            ACameraManager_{create,delete,deleteCameraIdList,getCameraCharacteristics,getCameraIdList,openCamera}
            ACameraManager_{registerAvailabilityCallback,unregisterAvailabilityCallback}
            ACameraMetadata_{copy,free,getAllTags,getConstEntry} ACameraOutputTarget_{create,free}
            ACaptureRequest_{addTarget,free,getAllTags,getConstEntry,removeTarget,setEntry_double,setEntry_float}
            ACaptureRequest_{setEntry_i32,setEntry_i64,setEntry_rational,setEntry_u8}
            ACaptureSessionOutputContainer_{add,create,free,remove} ACaptureSessionOutput_{create,free}
        """,
        28: """
            ACameraCaptureSession_updateSharedOutput ACameraDevice_createCaptureSessionWithSessionParameters
            ACaptureRequest_{copy,getUserContext,setUserContext} ACaptureSessionSharedOutput_{add,create,remove}
        """,
        29: """
            ACameraCaptureSession_{logicalCamera_capture,logicalCamera_setRepeatingRequest}
            ACameraDevice_{createCaptureRequest_withPhysicalIds,isSessionConfigurationSupported}
            ACameraManager_{registerExtendedAvailabilityCallback,unregisterExtendedAvailabilityCallback}
            ACameraMetadata_isLogicalMultiCamera
            ACaptureRequest_{getConstEntry_physicalCamera,setEntry_physicalCamera_double}
            ACaptureRequest_{setEntry_physicalCamera_float,setEntry_physicalCamera_i32,setEntry_physicalCamera_i64}
            ACaptureRequest_{setEntry_physicalCamera_rational,setEntry_physicalCamera_u8}
            ACaptureSessionPhysicalOutput_create
        """,
        30: "ACameraMetadata_fromCameraMetadata",
        33: """
            ACameraCaptureSession_{captureV2,logicalCamera_captureV2,logicalCamera_setRepeatingRequestV2}
            ACameraCaptureSession_setRepeatingRequestV2
        """,
        34: "ACameraCaptureSession_{prepareWindow,setWindowPreparedCallback}",
        35: "ACameraMetadata_getTagFromName",
    },
    "libEGL.so": {
        21: """
            eglBind{API,TexImage} eglChooseConfig eglClientWaitSyncKHR eglCopyBuffers
            eglCreate{Context,ImageKHR,PbufferFromClientBuffer,PbufferSurface,PixmapSurface,SyncKHR,WindowSurface}
            eglDestroy{Context,ImageKHR,Surface,SyncKHR}
            eglGet{ConfigAttrib,Configs,CurrentContext,CurrentDisplay,CurrentSurface,Display,Error,ProcAddress}
            eglGet{SyncAttribKHR,SystemTimeFrequencyNV,SystemTimeNV} eglInitialize eglLockSurfaceKHR eglMakeCurrent
            eglPresentationTimeANDROID eglQuery{API,Context,String,Surface} eglRelease{TexImage,Thread} eglSignalSyncKHR
            eglSurfaceAttrib eglSwap{Buffers,Interval} eglTerminate eglUnlockSurfaceKHR
            eglWait{Client,GL,Native,SyncKHR}
        """,
        23: """
            eglCreate{StreamFromFileDescriptorKHR,StreamKHR,StreamProducerSurfaceKHR} eglDestroyStreamKHR
            eglGetStreamFileDescriptorKHR eglQuery{StreamKHR,StreamTimeKHR,Streamu64KHR} eglSetDamageRegionKHR
            eglStream{AttribKHR,ConsumerAcquireKHR,ConsumerGLTextureExternalKHR,ConsumerReleaseKHR}
            eglSwapBuffersWithDamageKHR
        """,
        26: "eglGetNativeClientBufferANDROID",
        29: """
            eglClientWaitSync eglCreate{Image,PlatformPixmapSurface,PlatformWindowSurface,Sync} eglDestroy{Image,Sync}
            eglGet{PlatformDisplay,SyncAttrib} eglWaitSync
        """,
    },
    "libGLESv1_CM.so": {
        21: """
            glActiveTexture glAlpha{Func,Funcx,FuncxOES}
            glBind{Buffer,FramebufferOES,RenderbufferOES,Texture,VertexArrayOES}
            glBlend{EquationOES,EquationSeparateOES,Func,FuncSeparateOES} glBuffer{Data,SubData}
            glCheckFramebufferStatusOES glClear{,Color,Colorx,ColorxOES,Depthf,DepthfOES,Depthx,DepthxOES,Stencil}
            glClientActiveTexture glClip{Planef,PlanefIMG,PlanefOES,Planex,PlanexIMG,PlanexOES}
            glColor{4f,4ub,4x,4xOES,Mask,Pointer,PointerBounds} glCompressed{TexImage2D,TexSubImage2D}
            glCopy{TexImage2D,TexSubImage2D} glCullFace glCurrentPaletteMatrixOES
            glDelete{Buffers,FencesNV,FramebuffersOES,RenderbuffersOES,Textures,VertexArraysOES}
            glDepth{Func,Mask,Rangef,RangefOES,Rangex,RangexOES} glDisable{,ClientState,DriverControlQCOM}
            glDiscardFramebufferEXT
            glDraw{Arrays,Elements,TexfOES,TexfvOES,TexiOES,TexivOES,TexsOES,TexsvOES,TexxOES,TexxvOES}
            glEGLImageTargetRenderbufferStorageOES glEGLImageTargetTexture2DOES glEnable{,ClientState,DriverControlQCOM}
            glEndTilingQCOM
            glExt{GetBufferPointervQCOM,GetBuffersQCOM,GetFramebuffersQCOM,GetProgramBinarySourceQCOM,GetProgramsQCOM}
            glExt{GetRenderbuffersQCOM,GetShadersQCOM,GetTexLevelParameterivQCOM,GetTexSubImageQCOM,GetTexturesQCOM}
            glExt{IsProgramBinaryQCOM,TexObjectStateOverrideiQCOM} glFinish{,FenceNV} glFlush glFogf glFogfv
            glFogx{,OES} glFogxv{,OES} glFramebuffer{RenderbufferOES,Texture2DMultisampleIMG,Texture2DOES} glFrontFace
            glFrustumf{,OES} glFrustumx{,OES}
            glGen{Buffers,FencesNV,FramebuffersOES,RenderbuffersOES,Textures,VertexArraysOES} glGenerateMipmapOES
            glGet{Booleanv,BufferParameteriv,BufferPointervOES,ClipPlanef,ClipPlanefOES,ClipPlanex,ClipPlanexOES}
            glGet{DriverControlStringQCOM,DriverControlsQCOM,Error,FenceivNV,Fixedv,FixedvOES,Floatv}
            glGet{FramebufferAttachmentParameterivOES,Integerv,Lightfv,Lightxv,LightxvOES,Materialfv,Materialxv}
            glGet{MaterialxvOES,Pointerv,RenderbufferParameterivOES,String,TexEnvfv,TexEnviv,TexEnvxv,TexEnvxvOES}
            glGet{TexGenfvOES,TexGenivOES,TexGenxvOES,TexParameterfv,TexParameteriv,TexParameterxv,TexParameterxvOES}
            glHint glIs{Buffer,Enabled,FenceNV,FramebufferOES,RenderbufferOES,Texture,VertexArrayOES}
            glLight{Modelf,Modelfv,Modelx,ModelxOES,Modelxv,ModelxvOES} glLightf glLightfv glLightx{,OES}
            glLightxv{,OES} glLine{Width,Widthx,WidthxOES}
            glLoad{Identity,Matrixf,Matrixx,MatrixxOES,PaletteFromModelViewMatrixOES} glLogicOp glMapBufferOES
            glMaterialf glMaterialfv glMaterialx{,OES} glMaterialxv{,OES}
            glMatrix{IndexPointerOES,IndexPointerOESBounds,Mode} glMult{Matrixf,Matrixx,MatrixxOES}
            glMulti{DrawArraysEXT,DrawElementsEXT,TexCoord4f,TexCoord4x,TexCoord4xOES}
            glNormal{3f,3x,3xOES,Pointer,PointerBounds} glOrthof{,OES} glOrthox{,OES} glPixelStorei
            glPoint{Parameterf,Parameterfv,Parameterx,ParameterxOES,Parameterxv,ParameterxvOES,Size,SizePointerOES}
            glPoint{SizePointerOESBounds,Sizex,SizexOES} glPolygon{Offset,Offsetx,OffsetxOES} glPopMatrix glPushMatrix
            glQueryMatrixxOES glReadPixels glRenderbuffer{StorageMultisampleIMG,StorageOES} glRotatef glRotatex{,OES}
            glSample{Coverage,Coveragex,CoveragexOES} glScalef glScalex{,OES} glScissor glSetFenceNV glShadeModel
            glStartTilingQCOM glStencil{Func,Mask,Op} glTestFenceNV
            glTex{CoordPointer,CoordPointerBounds,Envf,Envfv,Envi,Enviv,Envx,EnvxOES,Envxv,EnvxvOES,GenfOES,GenfvOES}
            glTex{GeniOES,GenivOES,GenxOES,GenxvOES,Image2D,Parameterf,Parameterfv,Parameteri,Parameteriv,Parameterx}
            glTex{ParameterxOES,Parameterxv,ParameterxvOES,SubImage2D} glTranslatef glTranslatex{,OES} glUnmapBufferOES
            glVertex{Pointer,PointerBounds} glViewport glWeight{PointerOES,PointerOESBounds}
        """,
    },
    "libGLESv2.so": _OPENGL_ES,
    "libGLESv3.so": _OPENGL_ES,
    "libicu.so": {
        31: """
            u_{charAge,charDigitValue,charDirection,charFromName,charMirror,charName,charType,countChar32,digit}
            u_{enumCharNames,enumCharTypes,errorName,foldCase,forDigit,getBidiPairedBracket,getCombiningClass}
            u_{getIntPropertyMaxValue,getIntPropertyMinValue,getIntPropertyValue,getNumericValue,getPropertyEnum}
            u_{getPropertyName,getPropertyValueEnum,getPropertyValueName,getUnicodeVersion,getVersion}
            u_{hasBinaryProperty,isIDIgnorable,isIDPart,isIDStart,isISOControl,isJavaIDPart,isJavaIDStart}
            u_{isJavaSpaceChar,isMirrored,isUAlphabetic,isULowercase,isUUppercase,isUWhiteSpace,isWhitespace,isalnum}
            u_{isalpha,isbase,isblank,iscntrl,isdefined,isdigit,isgraph,islower,isprint,ispunct,isspace,istitle}
            u_{isupper,isxdigit,memcasecmp,memchr,memchr32,memcmp,memcmpCodePointOrder,memcpy,memmove,memrchr}
            u_{memrchr32,memset,strCaseCompare,strCompare,strFindFirst,strFindLast,strFoldCase,strFromUTF32}
            u_{strFromUTF32WithSub,strFromUTF8,strFromUTF8Lenient,strFromUTF8WithSub,strHasMoreChar32Than,strToLower}
            u_{strToTitle,strToUTF32,strToUTF32WithSub,strToUTF8,strToUTF8WithSub,strToUpper,strcasecmp,strcat,strchr}
            u_{strchr32,strcmp,strcmpCodePointOrder,strcpy,strcspn,strlen,strncasecmp,strncat,strncmp}
            u_{strncmpCodePointOrder,strncpy,strpbrk,strrchr,strrchr32,strrstr,strspn,strstr,strtok_r,tolower,totitle}
            u_{toupper,versionToString}
            ubidi_{close,countParagraphs,countRuns,getBaseDirection,getClassCallback,getCustomizedClass,getDirection}
            ubidi_{getLength,getLevelAt,getLevels,getLogicalIndex,getLogicalMap,getLogicalRun,getParaLevel}
            ubidi_{getParagraph,getParagraphByIndex,getProcessedLength,getReorderingMode,getReorderingOptions}
            ubidi_{getResultLength,getText,getVisualIndex,getVisualMap,getVisualRun,invertMap,isInverse}
            ubidi_{isOrderParagraphsLTR,open,openSized,orderParagraphsLTR,reorderLogical,reorderVisual}
            ubidi_{setClassCallback,setContext,setInverse,setLine,setPara,setReorderingMode,setReorderingOptions}
            ubidi_{writeReordered,writeReverse}
            ubrk_{clone,close,countAvailable,current,first,following,getAvailable,getRuleStatus,getRuleStatusVec}
            ubrk_{isBoundary,last,next,open,preceding,previous,setText,setUText}
            uenum_{close,count,next,openCharStringsEnumeration,openUCharStringsEnumeration,reset,unext}
            uldn_{close,getContext,getDialectHandling,getLocale,keyDisplayName,keyValueDisplayName}
            uldn_{languageDisplayName,localeDisplayName,open,openForContext,regionDisplayName,scriptCodeDisplayName}
            uldn_{scriptDisplayName,variantDisplayName}
            uloc_{acceptLanguage,addLikelySubtags,canonicalize,countAvailable,forLanguageTag,getAvailable,getBaseName}
            uloc_{getCharacterOrientation,getCountry,getDefault,getDisplayCountry,getDisplayKeyword}
            uloc_{getDisplayKeywordValue,getDisplayLanguage,getDisplayName,getDisplayScript,getDisplayVariant}
            uloc_{getISO3Country,getISO3Language,getISOCountries,getISOLanguages,getKeywordValue,getLanguage}
            uloc_{getLineOrientation,getName,getScript,getVariant,isRightToLeft,minimizeSubtags,openKeywords}
            uloc_{setKeywordValue,toLanguageTag,toLegacyKey,toLegacyType,toUnicodeLocaleKey,toUnicodeLocaleType}
            ulocdata_getCLDRVersion unorm2_append unorm2_close unorm2_composePair unorm2_getCombiningClass
            unorm2_getDecomposition unorm2_getNFCInstance unorm2_getNFDInstance unorm2_getNFKCCasefoldInstance
            unorm2_getNFKCInstance unorm2_getNFKDInstance unorm2_getRawDecomposition unorm2_hasBoundaryAfter
            unorm2_hasBoundaryBefore unorm2_isInert unorm2_isNormalized unorm2_normalize unorm2_normalizeSecondAndAppend
            unorm2_quickCheck unorm2_spanQuickCheckYes
            uscript_{breaksBetweenLetters,getCode,getName,getSampleString,getScript,getScriptExtensions,getShortName}
            uscript_{getUsage,hasScript,isCased,isRightToLeft}
            utext_{char32At,clone,close,current32,equals,extract,getNativeIndex,moveIndex32,nativeLength,next32}
            utext_{next32From,openUChars,openUTF8,previous32,previous32From,setNativeIndex}
        """,
        33: """
            ucol_{clone,close,countAvailable,getAttribute,getAvailable,getDisplayName,getEquivalentReorderCodes}
            ucol_{getFunctionalEquivalent,getKeywordValues,getKeywordValuesForLocale,getKeywords,getMaxVariable}
            ucol_{getReorderCodes,getSortKey,getStrength,mergeSortkeys,open,openAvailableLocales,openRules}
            ucol_{setAttribute,setMaxVariable,setReorderCodes,setStrength,strcoll,strcollUTF8}
            utrans_{clone,close,openIDs,openInverse,openU,setFilter,toRules,trans,transIncremental}
            utrans_{transIncrementalUChars,transUChars}
        """,
    },
    "libjnigraphics.so": {
        21: "AndroidBitmap_{getInfo,lockPixels,unlockPixels}",
        30: """
            AImageDecoderHeaderInfo_{getAlphaFlags,getAndroidBitmapFormat,getDataSpace,getHeight,getMimeType,getWidth}
            AImageDecoder_{computeSampledSize,createFromAAsset,createFromBuffer,createFromFd,decodeImage,delete}
            AImageDecoder_{getHeaderInfo,getMinimumStride,setAndroidBitmapFormat,setCrop,setDataSpace,setTargetSize}
            AImageDecoder_setUnpremultipliedRequired AndroidBitmap_{compress,getDataSpace,getHardwareBuffer}
        """,
        31: """
            AImageDecoderFrameInfo_{create,delete,getBlendOp,getDisposeOp,getDuration,getFrameRect}
            AImageDecoderFrameInfo_hasAlphaWithinBounds
            AImageDecoder_{advanceFrame,getFrameInfo,getRepeatCount,isAnimated,resultToString,rewind}
            AImageDecoder_setInternallyHandleDisposePrevious
        """,
    },
    "liblog.so": {
        21: "__android_{log_assert,log_buf_print,log_buf_write,log_print,log_vprint,log_write}",
        30: """
            __android_{log_call_aborter,log_default_aborter,log_get_minimum_priority,log_logd_logger,log_set_aborter}
            __android_{log_set_default_tag,log_set_logger,log_set_minimum_priority,log_stderr_logger}
            __android_log_write_log_message
        """,
    },
    "libmediandk.so": {
        21: """
            AMEDIAFORMAT_{KEY_AAC_PROFILE,KEY_BIT_RATE,KEY_CHANNEL_COUNT,KEY_CHANNEL_MASK,KEY_COLOR_FORMAT}
            AMEDIAFORMAT_{KEY_DURATION,KEY_FLAC_COMPRESSION_LEVEL,KEY_FRAME_RATE,KEY_HEIGHT,KEY_IS_ADTS}
            AMEDIAFORMAT_{KEY_IS_AUTOSELECT,KEY_IS_DEFAULT,KEY_IS_FORCED_SUBTITLE,KEY_I_FRAME_INTERVAL,KEY_LANGUAGE}
            AMEDIAFORMAT_{KEY_MAX_HEIGHT,KEY_MAX_INPUT_SIZE,KEY_MAX_WIDTH,KEY_MIME,KEY_PUSH_BLANK_BUFFERS_ON_STOP}
            AMEDIAFORMAT_{KEY_REPEAT_PREVIOUS_FRAME_AFTER,KEY_SAMPLE_RATE,KEY_STRIDE,KEY_WIDTH}
            AMediaCodecCryptoInfo_{delete,getClearBytes,getEncryptedBytes,getIV,getKey,getMode,getNumSubSamples,new}
            AMediaCodec_{configure,createCodecByName,createDecoderByType,createEncoderByType,delete}
            AMediaCodec_{dequeueInputBuffer,dequeueOutputBuffer,flush,getInputBuffer,getOutputBuffer,getOutputFormat}
            AMediaCodec_{queueInputBuffer,queueSecureInputBuffer,releaseOutputBuffer,releaseOutputBufferAtTime,start}
            AMediaCodec_stop AMediaCrypto_{delete,isCryptoSchemeSupported,new,requiresSecureDecoderComponent}
            AMediaDrm_{closeSession,createByUUID,decrypt,encrypt,getKeyRequest,getPropertyByteArray,getPropertyString}
            AMediaDrm_{getProvisionRequest,getSecureStops,isCryptoSchemeSupported,openSession,provideKeyResponse}
            AMediaDrm_{provideProvisionResponse,queryKeyStatus,release,releaseSecureStops,removeKeys,restoreKeys}
            AMediaDrm_{setOnEventListener,setPropertyByteArray,setPropertyString,sign,verify}
            AMediaExtractor_{advance,delete,getPsshInfo,getSampleCryptoInfo,getSampleFlags,getSampleTime}
            AMediaExtractor_{getSampleTrackIndex,getTrackCount,getTrackFormat,new,readSampleData,seekTo,selectTrack}
            AMediaExtractor_{setDataSource,setDataSourceFd,unselectTrack}
            AMediaFormat_{delete,getBuffer,getFloat,getInt32,getInt64,getSize,getString,new,setBuffer,setFloat}
            AMediaFormat_{setInt32,setInt64,setString,toString}
            AMediaMuxer_{addTrack,delete,new,setLocation,setOrientationHint,start,stop,writeSampleData}
        """,
        24: """
            AImageReader_{acquireLatestImage,acquireNextImage,delete,getFormat,getHeight,getMaxImages,getWidth}
            AImageReader_{getWindow,new,setImageListener}
            AImage_{delete,getCropRect,getFormat,getHeight,getNumberOfPlanes,getPlaneData,getPlanePixelStride}
            AImage_{getPlaneRowStride,getTimestamp,getWidth} AMediaCodecCryptoInfo_setPattern
            AMediaCodec_setOutputSurface
        """,
        26: """
            AImageReader_{acquireLatestImageAsync,acquireNextImageAsync,newWithUsage,setBufferRemovedListener}
            AImage_{deleteAsync,getHardwareBuffer}
            AMediaCodec_{createInputSurface,createPersistentInputSurface,setInputSurface,setParameters}
            AMediaCodec_signalEndOfInputStream
        """,
        28: """
            AMEDIAFORMAT_{KEY_AAC_DRC_ATTENUATION_FACTOR,KEY_AAC_DRC_BOOST_FACTOR,KEY_AAC_DRC_HEAVY_COMPRESSION}
            AMEDIAFORMAT_{KEY_AAC_DRC_TARGET_REFERENCE_LEVEL,KEY_AAC_ENCODED_TARGET_LEVEL}
            AMEDIAFORMAT_{KEY_AAC_MAX_OUTPUT_CHANNEL_COUNT,KEY_AAC_SBR_MODE,KEY_AUDIO_SESSION_ID,KEY_BITRATE_MODE}
            AMEDIAFORMAT_{KEY_CAPTURE_RATE,KEY_COLOR_RANGE,KEY_COLOR_STANDARD,KEY_COLOR_TRANSFER,KEY_COMPLEXITY}
            AMEDIAFORMAT_{KEY_CSD,KEY_CSD_0,KEY_CSD_1,KEY_CSD_2,KEY_DISPLAY_CROP,KEY_DISPLAY_HEIGHT,KEY_DISPLAY_WIDTH}
            AMEDIAFORMAT_{KEY_GRID_COLUMNS,KEY_GRID_ROWS,KEY_HDR_STATIC_INFO,KEY_INTRA_REFRESH_PERIOD,KEY_LATENCY}
            AMEDIAFORMAT_{KEY_LEVEL,KEY_MPEG_USER_DATA,KEY_OPERATING_RATE,KEY_PCM_ENCODING,KEY_PRIORITY,KEY_PROFILE}
            AMEDIAFORMAT_{KEY_ROTATION,KEY_SEI,KEY_SLICE_HEIGHT,KEY_TEMPORAL_LAYERING,KEY_TEMPORAL_LAYER_ID}
            AMEDIAFORMAT_{KEY_TILE_HEIGHT,KEY_TILE_WIDTH,KEY_TIME_US,KEY_TITLE,KEY_TRACK_ID,KEY_TRACK_INDEX}
            AMediaCodecActionCode_{isRecoverable,isTransient}
            AMediaCodec_{getBufferFormat,getInputFormat,getName,releaseCrypto,releaseName,setAsyncNotifyCallback}
            AMediaDataSource_{delete,new,setClose,setGetSize,setReadAt,setUserdata}
            AMediaExtractor_{getCachedDuration,getFileFormat,getSampleFormat,getSampleSize,setDataSourceCustom}
            AMediaFormat_{getDouble,getRect,setDouble,setRect,setSize}
        """,
        29: """
            AMEDIAFORMAT_{KEY_ALBUM,KEY_ALBUMART,KEY_ALBUMARTIST,KEY_ARTIST,KEY_AUDIO_PRESENTATION_INFO,KEY_AUTHOR}
            AMEDIAFORMAT_{KEY_BITS_PER_SAMPLE,KEY_CDTRACKNUMBER,KEY_COMPILATION,KEY_COMPOSER}
            AMEDIAFORMAT_{KEY_CREATE_INPUT_SURFACE_SUSPENDED,KEY_CRYPTO_DEFAULT_IV_SIZE}
            AMEDIAFORMAT_{KEY_CRYPTO_ENCRYPTED_BYTE_BLOCK,KEY_CRYPTO_ENCRYPTED_SIZES,KEY_CRYPTO_IV,KEY_CRYPTO_KEY}
            AMEDIAFORMAT_{KEY_CRYPTO_MODE,KEY_CRYPTO_PLAIN_SIZES,KEY_CRYPTO_SKIP_BYTE_BLOCK,KEY_CSD_AVC,KEY_CSD_HEVC}
            AMEDIAFORMAT_{KEY_D263,KEY_DATE,KEY_DISCNUMBER,KEY_ENCODER_DELAY,KEY_ENCODER_PADDING,KEY_ESDS}
            AMEDIAFORMAT_{KEY_EXIF_OFFSET,KEY_EXIF_SIZE,KEY_FRAME_COUNT,KEY_GENRE,KEY_HAPTIC_CHANNEL_COUNT}
            AMEDIAFORMAT_{KEY_ICC_PROFILE,KEY_IS_SYNC_FRAME,KEY_LOCATION,KEY_LOOP,KEY_LYRICIST,KEY_MANUFACTURER}
            AMEDIAFORMAT_{KEY_MAX_BIT_RATE,KEY_MAX_FPS_TO_ENCODER,KEY_MAX_PTS_GAP_TO_ENCODER,KEY_MPEG2_STREAM_HEADER}
            AMEDIAFORMAT_{KEY_PCM_BIG_ENDIAN,KEY_PSSH,KEY_SAR_HEIGHT,KEY_SAR_WIDTH,KEY_TARGET_TIME}
            AMEDIAFORMAT_{KEY_TEMPORAL_LAYER_COUNT,KEY_TEXT_FORMAT_DATA,KEY_THUMBNAIL_CSD_HEVC,KEY_THUMBNAIL_HEIGHT}
            AMEDIAFORMAT_{KEY_THUMBNAIL_TIME,KEY_THUMBNAIL_WIDTH,KEY_VALID_SAMPLES,KEY_YEAR}
            AMediaDataSource_{close,newUri,setGetAvailableSize}
            AMediaDrm_{setOnExpirationUpdateListener,setOnKeysChangeListener} AMediaFormat_{clear,copy}
        """,
        30: "AMEDIAFORMAT_KEY_LOW_LATENCY",
        31: """
            AMEDIACODEC_{KEY_HDR10_PLUS_INFO,KEY_LOW_LATENCY,KEY_OFFSET_TIME,KEY_REQUEST_SYNC_FRAME,KEY_SUSPEND}
            AMEDIACODEC_{KEY_SUSPEND_TIME,KEY_VIDEO_BITRATE}
            AMEDIAFORMAT_{KEY_HDR10_PLUS_INFO,KEY_LAST_SAMPLE_INDEX_IN_CHUNK,KEY_SAMPLE_FILE_OFFSET}
            AMEDIAFORMAT_{KEY_SAMPLE_TIME_BEFORE_APPEND,KEY_SLOW_MOTION_MARKERS,KEY_THUMBNAIL_CSD_AV1C,KEY_XMP_OFFSET}
            AMEDIAFORMAT_KEY_XMP_SIZE AMediaMuxer_{append,getTrackCount,getTrackFormat}
        """,
        32: """
            AMEDIAFORMAT_{KEY_MPEGH_COMPATIBLE_SETS,KEY_MPEGH_PROFILE_LEVEL_INDICATION}
            AMEDIAFORMAT_KEY_MPEGH_REFERENCE_CHANNEL_LAYOUT
        """,
        33: "AMediaCodec_setOnFrameRenderedCallback AMediaDrm_getKeyRequestWithDefaultUrlAndType",
        34: "AImageReader_newWithDataSpace AImage_getDataSpace AMEDIAFORMAT_{KEY_ALLOW_FRAME_DROP,KEY_MAX_B_FRAMES}",
    },
    "libnativehelper.so": {
        31: "AFileDescriptor_{create,getFd,setFd} JNI_{CreateJavaVM,GetCreatedJavaVMs,GetDefaultJavaVMInitArgs}",
    },
    "libnativewindow.so": {
        26: """
            AHardwareBuffer_{acquire,allocate,describe,lock,recvHandleFromUnixSocket,release,sendHandleToUnixSocket}
            AHardwareBuffer_unlock
            ANativeWindow_{acquire,getFormat,getHeight,getWidth,lock,release,setBuffersGeometry,setBuffersTransform}
            ANativeWindow_unlockAndPost
        """,
        28: "ANativeWindow_{getBuffersDataSpace,setBuffersDataSpace}",
        29: "AHardwareBuffer_{isSupported,lockAndGetInfo,lockPlanes}",
        30: "ANativeWindow_{setFrameRate,tryAllocateBuffers}",
        31: "AHardwareBuffer_getId ANativeWindow_setFrameRateWithChangeStrategy",
        34: """
            AHardwareBuffer_{readFromParcel,writeToParcel}
            ANativeWindow_{getBuffersDefaultDataSpace,readFromParcel,writeToParcel}
        """,
    },
    "libneuralnetworks.so": {
        27: """
            ANeuralNetworksCompilation_{create,finish,free,setPreference} ANeuralNetworksEvent_{free,wait}
            ANeuralNetworksExecution_{create,free,setInput,setInputFromMemory,setOutput,setOutputFromMemory}
            ANeuralNetworksExecution_startCompute ANeuralNetworksMemory_{createFromFd,free}
            ANeuralNetworksModel_{addOperand,addOperation,create,finish,free,identifyInputsAndOutputs,setOperandValue}
            ANeuralNetworksModel_setOperandValueFromMemory
        """,
        28: "ANeuralNetworksModel_relaxComputationFloat32toFloat16",
        29: """
            ANeuralNetworksBurst_{create,free} ANeuralNetworksCompilation_{createForDevices,setCaching}
            ANeuralNetworksDevice_{getExtensionSupport,getFeatureLevel,getName,getType,getVersion}
            ANeuralNetworksExecution_{burstCompute,compute,getDuration,getOutputOperandDimensions}
            ANeuralNetworksExecution_{getOutputOperandRank,setMeasureTiming}
            ANeuralNetworksMemory_createFromAHardwareBuffer
            ANeuralNetworksModel_{getExtensionOperandType,getExtensionOperationType,getSupportedOperationsForDevices}
            ANeuralNetworksModel_{setOperandExtensionData,setOperandSymmPerChannelQuantParams}
            ANeuralNetworks_{getDevice,getDeviceCount}
        """,
        30: """
            ANeuralNetworksCompilation_{setPriority,setTimeout} ANeuralNetworksDevice_wait
            ANeuralNetworksEvent_{createFromSyncFenceFd,getSyncFenceFd}
            ANeuralNetworksExecution_{setLoopTimeout,setTimeout,startComputeWithDependencies}
            ANeuralNetworksMemoryDesc_{addInputRole,addOutputRole,create,finish,free,setDimensions}
            ANeuralNetworksMemory_{copy,createFromDesc} ANeuralNetworksModel_setOperandValueFromModel
            ANeuralNetworks_{getDefaultLoopTimeout,getMaximumLoopTimeout}
        """,
        31: """
            ANeuralNetworksCompilation_{getPreferredMemoryAlignmentForInput,getPreferredMemoryAlignmentForOutput}
            ANeuralNetworksCompilation_{getPreferredMemoryPaddingForInput,getPreferredMemoryPaddingForOutput}
            ANeuralNetworksExecution_{enableInputAndOutputPadding,setReusable} ANeuralNetworks_getRuntimeFeatureLevel
        """,
        33: "ANeuralNetworksCompilation_addExtensionAttribute ANeuralNetworksExecution_addExtensionAttribute",
    },
    "libOpenMAXAL.so": {
        21: """
            XA_IID_{ANDROIDBUFFERQUEUESOURCE,AUDIODECODERCAPABILITIES,AUDIOENCODER,AUDIOENCODERCAPABILITIES}
            XA_IID_{AUDIOIODEVICECAPABILITIES,CAMERA,CAMERACAPABILITIES,CONFIGEXTENSION,DEVICEVOLUME}
            XA_IID_{DYNAMICINTERFACEMANAGEMENT,DYNAMICSOURCE,ENGINE,EQUALIZER,IMAGECONTROLS,IMAGEDECODERCAPABILITIES}
            XA_IID_{IMAGEEFFECTS,IMAGEENCODER,IMAGEENCODERCAPABILITIES,LED,METADATAEXTRACTION,METADATAINSERTION}
            XA_IID_{METADATATRAVERSAL,NULL,OBJECT,OUTPUTMIX,PLAY,PLAYBACKRATE,PREFETCHSTATUS,RADIO,RDS,RECORD,SEEK}
            XA_IID_{SNAPSHOT,STREAMINFORMATION,THREADSYNC,VIBRA,VIDEODECODERCAPABILITIES,VIDEOENCODER}
            XA_IID_{VIDEOENCODERCAPABILITIES,VIDEOPOSTPROCESSING,VOLUME} xaCreateEngine
            xaQueryNumSupportedEngineInterfaces xaQuerySupportedEngineInterfaces
        """,
    },
    "libOpenSLES.so": {
        21: """
            SL_IID_{3DCOMMIT,3DDOPPLER,3DGROUPING,3DLOCATION,3DMACROSCOPIC,3DSOURCE,ANDROIDACOUSTICECHOCANCELLATION}
            SL_IID_{ANDROIDAUTOMATICGAINCONTROL,ANDROIDBUFFERQUEUESOURCE,ANDROIDCONFIGURATION,ANDROIDEFFECT}
            SL_IID_{ANDROIDEFFECTCAPABILITIES,ANDROIDEFFECTSEND,ANDROIDNOISESUPPRESSION,ANDROIDSIMPLEBUFFERQUEUE}
            SL_IID_{AUDIODECODERCAPABILITIES,AUDIOENCODER,AUDIOENCODERCAPABILITIES,AUDIOIODEVICECAPABILITIES}
            SL_IID_{BASSBOOST,BUFFERQUEUE,DEVICEVOLUME,DYNAMICINTERFACEMANAGEMENT,DYNAMICSOURCE,EFFECTSEND,ENGINE}
            SL_IID_{ENGINECAPABILITIES,ENVIRONMENTALREVERB,EQUALIZER,LED,METADATAEXTRACTION,METADATATRAVERSAL}
            SL_IID_{MIDIMESSAGE,MIDIMUTESOLO,MIDITEMPO,MIDITIME,MUTESOLO,NULL,OBJECT,OUTPUTMIX,PITCH,PLAY}
            SL_IID_{PLAYBACKRATE,PREFETCHSTATUS,PRESETREVERB,RATEPITCH,RECORD,SEEK,THREADSYNC,VIBRA,VIRTUALIZER}
            SL_IID_{VISUALIZATION,VOLUME} slCreateEngine slQueryNumSupportedEngineInterfaces
            slQuerySupportedEngineInterfaces
        """,
    },
    "libstdc++.so": {
        21: """
            _ZSt7nothrow _ZdaPv _ZdaPvRKSt9nothrow_t _ZdlPv _ZdlPvRKSt9nothrow_t
            __cxa_{guard_abort,guard_acquire,guard_release,pure_virtual}
        """,
        (21, "arm x86"): "_Znaj _ZnajRKSt9nothrow_t _Znwj _ZnwjRKSt9nothrow_t",
        (21, "arm64 riscv64 x86_64"): "_Znam _ZnamRKSt9nothrow_t _Znwm _ZnwmRKSt9nothrow_t",
    },
    "libsync.so": {
        26: "sync_{file_info,file_info_free,merge}",
    },
    "libvulkan.so": {
        24: """
            vkAcquireNextImageKHR vkAllocate{CommandBuffers,DescriptorSets,Memory} vkBeginCommandBuffer
            vkBind{BufferMemory,ImageMemory}
            vkCmd{BeginQuery,BeginRenderPass,BindDescriptorSets,BindIndexBuffer,BindPipeline,BindVertexBuffers}
            vkCmd{BlitImage,ClearAttachments,ClearColorImage,ClearDepthStencilImage,CopyBuffer,CopyBufferToImage}
            vkCmd{CopyImage,CopyImageToBuffer,CopyQueryPoolResults,Dispatch,DispatchIndirect,Draw,DrawIndexed}
            vkCmd{DrawIndexedIndirect,DrawIndirect,EndQuery,EndRenderPass,ExecuteCommands,FillBuffer,NextSubpass}
            vkCmd{PipelineBarrier,PushConstants,ResetEvent,ResetQueryPool,ResolveImage,SetBlendConstants,SetDepthBias}
            vkCmd{SetDepthBounds,SetEvent,SetLineWidth,SetScissor,SetStencilCompareMask,SetStencilReference}
            vkCmd{SetStencilWriteMask,SetViewport,UpdateBuffer,WaitEvents,WriteTimestamp}
            vkCreate{AndroidSurfaceKHR,Buffer,BufferView,CommandPool,ComputePipelines,DescriptorPool}
            vkCreate{DescriptorSetLayout,Device,Event,Fence,Framebuffer,GraphicsPipelines,Image,ImageView,Instance}
            vkCreate{PipelineCache,PipelineLayout,QueryPool,RenderPass,Sampler,Semaphore,ShaderModule,SwapchainKHR}
            vkDestroy{Buffer,BufferView,CommandPool,DescriptorPool,DescriptorSetLayout,Device,Event,Fence,Framebuffer}
            vkDestroy{Image,ImageView,Instance,Pipeline,PipelineCache,PipelineLayout,QueryPool,RenderPass,Sampler}
            vkDestroy{Semaphore,ShaderModule,SurfaceKHR,SwapchainKHR} vkDeviceWaitIdle vkEndCommandBuffer
            vkEnumerate{DeviceExtensionProperties,DeviceLayerProperties,InstanceExtensionProperties}
            vkEnumerate{InstanceLayerProperties,PhysicalDevices} vkFlushMappedMemoryRanges
            vkFree{CommandBuffers,DescriptorSets,Memory}
            vkGet{BufferMemoryRequirements,DeviceMemoryCommitment,DeviceProcAddr,DeviceQueue,EventStatus,FenceStatus}
            vkGet{ImageMemoryRequirements,ImageSparseMemoryRequirements,ImageSubresourceLayout,InstanceProcAddr}
            vkGet{PhysicalDeviceFeatures,PhysicalDeviceFormatProperties,PhysicalDeviceImageFormatProperties}
            vkGet{PhysicalDeviceMemoryProperties,PhysicalDeviceProperties,PhysicalDeviceQueueFamilyProperties}
            vkGet{PhysicalDeviceSparseImageFormatProperties,PhysicalDeviceSurfaceCapabilitiesKHR}
            vkGet{PhysicalDeviceSurfaceFormatsKHR,PhysicalDeviceSurfacePresentModesKHR}
            vkGet{PhysicalDeviceSurfaceSupportKHR,PipelineCacheData,QueryPoolResults,RenderAreaGranularity}
            vkGetSwapchainImagesKHR vkInvalidateMappedMemoryRanges vkMapMemory vkMergePipelineCaches
            vkQueue{BindSparse,PresentKHR,Submit,WaitIdle}
            vkReset{CommandBuffer,CommandPool,DescriptorPool,Event,Fences} vkSetEvent vkUnmapMemory
            vkUpdateDescriptorSets vkWaitForFences
        """,
        28: """
            vkAcquireNextImage2KHR vkBind{BufferMemory2,ImageMemory2} vkCmd{DispatchBase,SetDeviceMask}
            vkCreate{DescriptorUpdateTemplate,SamplerYcbcrConversion}
            vkDestroy{DescriptorUpdateTemplate,SamplerYcbcrConversion} vkEnumerate{InstanceVersion,PhysicalDeviceGroups}
            vkGet{AndroidHardwareBufferPropertiesANDROID,BufferMemoryRequirements2,DescriptorSetLayoutSupport}
            vkGet{DeviceGroupPeerMemoryFeatures,DeviceGroupPresentCapabilitiesKHR,DeviceGroupSurfacePresentModesKHR}
            vkGet{DeviceQueue2,ImageMemoryRequirements2,ImageSparseMemoryRequirements2}
            vkGet{MemoryAndroidHardwareBufferANDROID,PhysicalDeviceExternalBufferProperties}
            vkGet{PhysicalDeviceExternalFenceProperties,PhysicalDeviceExternalSemaphoreProperties}
            vkGet{PhysicalDeviceFeatures2,PhysicalDeviceFormatProperties2,PhysicalDeviceImageFormatProperties2}
            vkGet{PhysicalDeviceMemoryProperties2,PhysicalDevicePresentRectanglesKHR,PhysicalDeviceProperties2}
            vkGet{PhysicalDeviceQueueFamilyProperties2,PhysicalDeviceSparseImageFormatProperties2} vkTrimCommandPool
            vkUpdateDescriptorSetWithTemplate
        """,
        31: """
            vkCmd{BeginRenderPass2,DrawIndexedIndirectCount,DrawIndirectCount,EndRenderPass2,NextSubpass2}
            vkCreateRenderPass2 vkGet{BufferDeviceAddress,BufferOpaqueCaptureAddress,DeviceMemoryOpaqueCaptureAddress}
            vkGetSemaphoreCounterValue vkResetQueryPool vkSignalSemaphore vkWaitSemaphores
        """,
        33: """
            vkCmd{BeginRendering,BindVertexBuffers2,BlitImage2,CopyBuffer2,CopyBufferToImage2,CopyImage2}
            vkCmd{CopyImageToBuffer2,EndRendering,PipelineBarrier2,ResetEvent2,ResolveImage2,SetCullMode}
            vkCmd{SetDepthBiasEnable,SetDepthBoundsTestEnable,SetDepthCompareOp,SetDepthTestEnable}
            vkCmd{SetDepthWriteEnable,SetEvent2,SetFrontFace,SetPrimitiveRestartEnable,SetPrimitiveTopology}
            vkCmd{SetRasterizerDiscardEnable,SetScissorWithCount,SetStencilOp,SetStencilTestEnable}
            vkCmd{SetViewportWithCount,WaitEvents2,WriteTimestamp2} vkCreatePrivateDataSlot vkDestroyPrivateDataSlot
            vkGet{DeviceBufferMemoryRequirements,DeviceImageMemoryRequirements,DeviceImageSparseMemoryRequirements}
            vkGet{PhysicalDeviceToolProperties,PrivateData} vkQueueSubmit2 vkSetPrivateData
        """,
    },
    "libz.so": {
        21: """
            adler32 adler32_combine adler32_combine64 compress compress2 compressBound crc32 crc32_combine
            crc32_combine64 deflate deflateBound deflateCopy deflateEnd deflateInit2_ deflateInit_ deflateParams
            deflatePending deflatePrime deflateReset deflateResetKeep deflateSetDictionary deflateSetHeader deflateTune
            get_crc_table gzbuffer gzclearerr gzclose gzclose_{r,w} gzdirect gzdopen gzeof gzerror gzflush gzgetc
            gzgetc_ gzgets gzoffset gzoffset64 gzopen gzopen64 gzprintf gzputc gzputs gzread gzrewind gzseek gzseek64
            gzsetparams gztell gztell64 gzungetc gzvprintf gzwrite inflate inflateBack inflateBackEnd inflateBackInit_
            inflateCopy inflateEnd inflateGetDictionary inflateGetHeader inflateInit2_ inflateInit_ inflateMark
            inflatePrime inflateReset inflateReset2 inflateResetKeep inflateSetDictionary inflateSync inflateSyncPoint
            inflateUndermine uncompress zError zlibCompileFlags zlibVersion
        """,
        28: "adler32_z crc32_z deflateGetDictionary gzfread gzfwrite inflateCodesUsed inflateValidate uncompress2",
        34: "crc32_combine_gen crc32_combine_gen64 crc32_combine_op",
    },
}
