; Installs for the current user, so it needs no administrator. packaging/windows-installer gives the definitions.

Target amd64-unicode
ManifestDPIAware true
RequestExecutionLevel user
SetCompressor /SOLID lzma

!include LogicLib.nsh
!include MUI2.nsh

!define UNINSTALL_KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\Cellwright"
!define MENU "$SMPROGRAMS\Cellwright"

Name Cellwright
BrandingText "Cellwright ${VERSION}"
OutFile "${OUT}"
InstallDir "$LOCALAPPDATA\Programs\Cellwright"
InstallDirRegKey HKCU "${UNINSTALL_KEY}" InstallLocation

VIProductVersion "${NUMERIC_VERSION}"
VIAddVersionKey ProductName Cellwright
VIAddVersionKey ProductVersion "${VERSION}"
VIAddVersionKey FileVersion "${VERSION}"
VIAddVersionKey FileDescription "Cellwright installer"
VIAddVersionKey LegalCopyright "The Cellwright contributors. MIT or Apache-2.0."

!define MUI_ICON "${ICON}"
!define MUI_UNICON "${ICON}"
!define MUI_FINISHPAGE_RUN "$INSTDIR\cellwright.exe"
!define MUI_UNCONFIRMPAGE_TEXT_TOP "Cellwright will be removed. Your recordings, backups and journal stay in your application data."
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; A running program cannot be opened for writing. Asking first avoids leaving half of an installation.
!macro WaitUntilClosed PROGRAM
    ${DoWhile} ${FileExists} "$INSTDIR\${PROGRAM}"
        ClearErrors
        FileOpen $0 "$INSTDIR\${PROGRAM}" a
        ${IfNot} ${Errors}
            FileClose $0
            ${Break}
        ${EndIf}
        ${IfNot} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION "$INSTDIR\${PROGRAM} is running or cannot be changed. Close it, then press Retry." /SD IDCANCEL IDRETRY`
            SetErrorLevel 2
            Abort "${PROGRAM} is in use. Nothing was changed."
        ${EndIf}
    ${Loop}
!macroend

Section
    !insertmacro WaitUntilClosed cellwright.exe
    !insertmacro WaitUntilClosed bmsctl.exe
    SetOutPath "$INSTDIR"
    File /r "${TREE}/*"
    WriteUninstaller "$INSTDIR\uninstall.exe"

    ; A shortcut starts in the output folder, and files that the user saves must not land among the programs.
    SetOutPath "$DOCUMENTS"
    CreateDirectory "${MENU}"
    CreateShortcut "${MENU}\Cellwright.lnk" "$INSTDIR\cellwright.exe"
    CreateShortcut "${MENU}\Cellwright demo.lnk" "$INSTDIR\cellwright.exe" "--demo"
    CreateShortcut "${MENU}\Cellwright manual.lnk" "$INSTDIR\docs"
    CreateShortcut "${MENU}\Cellwright command line.lnk" "$SYSDIR\cmd.exe" '/k set "PATH=$INSTDIR;%PATH%" & bmsctl --help' "$INSTDIR\bmsctl.exe"

    WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayName Cellwright
    WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayVersion "${VERSION}"
    WriteRegStr HKCU "${UNINSTALL_KEY}" DisplayIcon "$INSTDIR\cellwright.exe"
    WriteRegStr HKCU "${UNINSTALL_KEY}" Publisher "The Cellwright contributors"
    WriteRegStr HKCU "${UNINSTALL_KEY}" InstallLocation "$INSTDIR"
    WriteRegStr HKCU "${UNINSTALL_KEY}" UninstallString '"$INSTDIR\uninstall.exe"'
    WriteRegStr HKCU "${UNINSTALL_KEY}" QuietUninstallString '"$INSTDIR\uninstall.exe" /S'
    WriteRegDWORD HKCU "${UNINSTALL_KEY}" EstimatedSize ${SIZE_KIB}
    WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoModify 1
    WriteRegDWORD HKCU "${UNINSTALL_KEY}" NoRepair 1
SectionEnd

Section Uninstall
    !insertmacro WaitUntilClosed cellwright.exe
    !insertmacro WaitUntilClosed bmsctl.exe
    !include "${REMOVE}"
    Delete "$INSTDIR\uninstall.exe"
    RMDir "$INSTDIR"
    Delete "${MENU}\Cellwright*.lnk"
    RMDir "${MENU}"
    DeleteRegKey HKCU "${UNINSTALL_KEY}"
SectionEnd
